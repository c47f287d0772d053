"""What a search reports as it goes."""

from typing import NamedTuple


class Progress(NamedTuple):
    """The state of a search, as its ``progress`` callback sees it."""

    seconds: float
    bound: float
    value: float | None
    gap: float | None
    nodes: int
    tasks: tuple[int, int] | None = None
    """Where the work is split up: how many parts of this pass are done, and how many there are."""
    bound_is_safe: bool = True
    """If false, the bound and its gap may yet be withdrawn. The result keeps a safe bound."""
