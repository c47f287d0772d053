"""The error raised for a faulty case, and helpers that word it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from polymoment import InputError


class CaseError(InputError):
    """A case is malformed. The message says where, and how to mend it."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of an input error raised inside."""
    try:
        yield
    except InputError as error:
        raise CaseError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a clause that offers the choice nearest to `word`, or all if none is near."""
    known = list(choices)
    if nearest := get_close_matches(word.lower(), known, n=1) or get_close_matches(word, known):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(known)}" if known else "remove it"
