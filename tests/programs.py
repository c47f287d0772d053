"""Programs that run in an interpreter of their own, as a user's would."""

import os
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

PATIENCE = 100
"""Seconds after which a program is taken to hang."""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="forks, or kills by signal")


@contextmanager
def started(source, folder):
    """With no limit on threads from outside, and with the tests' own modules at hand."""
    (script := folder / "script.py").write_text(textwrap.dedent(source))
    env = {name: value for name, value in os.environ.items() if "_THREADS" not in name}
    paths = [str(Path(__file__).parent), env.get("PYTHONPATH")]
    env["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, script], env=env, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for each in [*process.children(recursive=True), process]:
                    each.kill()


def output_of(source, folder):
    """It returns only when no process holds the output open any longer."""
    with started(source, folder) as process:
        output, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, errors) == (0, "")
    return output.splitlines()


def ends(process):
    """Whether it ends by itself. If not, it is killed."""
    limit = time.monotonic() + PATIENCE / 4
    with suppress(psutil.NoSuchProcess):
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > limit:
                process.kill()
                return False
            time.sleep(0.02)
    return True
