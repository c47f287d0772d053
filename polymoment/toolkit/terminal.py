"""What the commands share: exit statuses, warnings, checked options and numbers."""

from __future__ import annotations

import argparse
import logging
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from polymoment.errors import InputError


def run_command(parser: argparse.ArgumentParser, argv: list[str] | None) -> int:
    """Call the parsed ``run`` function. Bad input gives status 2, and a failure of ours 1."""
    arguments = parser.parse_args(argv)
    for stream in (sys.stdout, sys.stderr):  # a console's code page may lack a user's letters
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with _warnings_shown():
            status = arguments.run(arguments) or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        logging.getLogger(__name__).debug("internal error", exc_info=True)
        print(f"{parser.prog}: internal error, please report it: {error!r}", file=sys.stderr)
        return 1
    return int(status)


class _OneLine(logging.Formatter):
    """Without the traceback that a library such as Dask attaches."""

    def format(self, record: logging.LogRecord) -> str:
        return f"warning: {record.getMessage()}"


@contextmanager
def _warnings_shown() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.WARNING)
    handler.addFilter(lambda record: bool(record.getMessage()))
    handler.setFormatter(_OneLine())
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)


def add_stopping_options(parser: argparse.ArgumentParser, seconds: float) -> None:
    """``--gap`` and ``--time-limit``."""
    add = partial(parser.add_argument, type=nonnegative)
    add("--gap", default=1e-4, metavar="G", help="the relative gap to reach (default 1e-4)")
    add("--time-limit", default=seconds, metavar="S", help=f"in seconds (default {seconds:g})")


def nonnegative(text: str) -> float:
    """An argparse type."""
    try:
        if (value := float(text)) >= 0:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number, zero or more, such as 0.001 or 60")


def finite_or_none(value: float | None) -> float | None:
    """JSON has no infinity."""
    return value if value is not None and math.isfinite(value) else None


def number(value: float | None, style: str = ".8g") -> str:
    return "none" if value is None or not math.isfinite(value) else format(value, style)


def percent(share: float | None) -> str:
    return "none" if share is None or not math.isfinite(share) else f"{100 * share:.3g}%"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines of a table with names on the left and numbers on the right."""
    widths = [max(len(row[k]) for row in rows if k < len(row)) for k in range(len(rows[0]))]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
