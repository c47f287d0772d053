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

    @property
    def bound_is_safe(self) -> bool:
        """If so, the result's bound is as good. If not, the bound and the gap may be withdrawn."""
        return not isinstance(self, UnsafeProgress)


class UnsafeProgress(Progress):
    """A class and not a seventh field, since callbacks unpack the six."""

    __slots__ = ()
