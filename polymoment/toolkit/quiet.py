"""Ignoring warnings in a way that several threads can share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

_IGNORE_ALL = ("ignore", None, Warning, None, 0)


@contextmanager
def ignoring_warnings() -> Iterator[None]:
    """Two ``catch_warnings`` that overlap restore each other's filters, which then stay on."""
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, _IGNORE_ALL)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(_IGNORE_ALL)
