import io
import re
import threading

import polymoment as pm
from polymoment.toolkit import progress_line


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.has_moved = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        if len(set(re.findall(r"([\d.]+) s  bound 1 ", self.getvalue()))) > 2:
            self.has_moved.set()


def test_the_clock_runs_on_between_reports_and_the_line_is_wiped(monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    with progress_line() as report:
        report(pm.Progress(0, 1, 2, 0.5, 7))
        assert terminal.has_moved.wait(60)
    assert re.search(r"value 2  gap 50%  nodes 7\r +\r\Z", terminal.getvalue())
