"""The error raised for a faulty case, and helpers that word it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from polymoment import InputError

_MOST_CHOICES = 20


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
    folded = {choice.casefold(): choice for choice in known}
    if nearest := get_close_matches(word.casefold(), folded, n=1):
        return f"did you mean {folded[nearest[0]]!r}?"
    shown = known if len(known) <= _MOST_CHOICES else [*known[:_MOST_CHOICES], "..."]
    return f"choose from {', '.join(shown)}" if known else "remove it"
