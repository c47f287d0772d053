"""What the caller allows a search."""

import math
from dataclasses import dataclass

from polymoment.toolkit import Deadline


@dataclass(frozen=True)
class Settings:
    deadline: Deadline
    solver: str = "auto"
    node_limit: float = math.inf
    """For each tree by itself, since a linear node costs a small part of a semidefinite one."""
