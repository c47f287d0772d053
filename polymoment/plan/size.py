"""The memory that a relaxation will take, added up as it is planned."""

from polymoment.errors import TooLargeError
from polymoment.toolkit.deadline import Deadline, require_time

MEMORY_LIMIT = 8.0
"""The default limit, in GB."""

LARGEST_SPLIT = 25_000
"""The largest basis that term sparsity searches, at the default limit."""

_BYTES_PER_TERM = 100
"""Assembly's peak for each term of each entry, measured; the leanest solver needs about as much."""
_BYTES_PER_DEGREE = 24
"""A term holds one index for each degree, in up to six copies at a time."""
SECONDS_PER_BYTE = 3e-9
"""Assembly's time, and that of judging an answer, go with its memory."""
_BYTES_PER_BLOCK = 500


class Budget:
    """A running total that refuses the relaxation as soon as it passes the limit."""

    def __init__(self, limit: float, degree: int, deadline: Deadline | None = None) -> None:
        self._limit, self._deadline = limit, deadline
        self._per_term, self.bytes = _BYTES_PER_TERM + degree * _BYTES_PER_DEGREE, 0

    def spend(self, *, blocks: int, terms: int, what: str) -> None:
        require_time(self._deadline)
        self.bytes += blocks * _BYTES_PER_BLOCK + terms * self._per_term
        if self.bytes > self._limit * 1e9:
            raise TooLargeError(
                f"with {what}, this relaxation needs over {_gigabytes(self.bytes)} GB, and the "
                f"limit is {self._limit:g} GB. Try a lower order, fewer products or another "
                "sparsity, or raise memory_limit"
            )

    def spend_on_search(self, size: int) -> None:
        """A block that will be split is never built, but each pair in its basis is looked at."""
        if size > LARGEST_SPLIT * max(self._limit / MEMORY_LIMIT, 1):
            self.spend_on_block(size)
        self.spend(blocks=size, terms=0, what=f"a basis of {size:,} monomials")

    def spend_on_block(self, size: int, terms: int = 1) -> None:
        entries = size * (size + 1) // 2
        self.spend(blocks=1, terms=entries * terms, what=f"a block of size {size:,}")


def _gigabytes(count: int) -> str:
    return f"{min(count, 10**300) / 1e9:.3g}"
