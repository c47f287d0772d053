"""The plumbing that polymoment's own command shares with applications built on it."""

from polymoment.toolkit.files import decode, write_atomically
from polymoment.toolkit.lazy import lazy_names
from polymoment.toolkit.terminal import (
    aligned,
    finite_or_none,
    nonnegative,
    number,
    percent,
    progress_line,
    run_command,
)

__all__ = [
    "aligned",
    "decode",
    "finite_or_none",
    "lazy_names",
    "nonnegative",
    "number",
    "percent",
    "progress_line",
    "run_command",
    "write_atomically",
]
