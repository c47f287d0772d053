"""Run each measurement in a process of its own, for a time limit and a true peak of memory."""

import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

Measurement = Callable[..., Iterator[dict[str, Any]]]
"""It yields once when it is warmed up, and then each figure as soon as it is known."""


def measure(measurement: Measurement, *arguments: Any, limit: float) -> dict[str, Any]:
    """The figures that came within the limit, with ``timed_out`` or ``error`` if it did not end."""
    context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, measurement, arguments))
    process.start()
    sender.close()
    figures: dict[str, Any] = {}
    try:
        figures |= receiver.recv()
        end = time.monotonic() + limit
        while "megabytes" not in figures and "error" not in figures:
            if not receiver.poll(max(end - time.monotonic(), 0)):
                return figures | {"timed_out": True}
            figures |= receiver.recv()
    except EOFError:
        figures["error"] = "the process died"
    finally:
        process.kill()
        process.join()
    return figures


def _child(sender: Any, measurement: Measurement, arguments: tuple[Any, ...]) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # some peers cannot be kept quiet
    try:
        for figures in measurement(*arguments):
            sender.send(figures)
    except Exception as error:
        sender.send({"error": repr(error)})
    sender.send({"megabytes": _peak_megabytes()})


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def heading(*columns: str) -> None:
    print()
    row(columns)
    row(["---"] * len(columns))


def row(cells: Iterable[Any]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
