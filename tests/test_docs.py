"""The Python examples in the README and the docs run as written."""

import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^ *```python\b[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def python_blocks(text):
    """Yield each block, padded so that a traceback gives the page's line numbers."""
    for block in BLOCK.finditer(text):
        yield "\n" * text.count("\n", 0, block.start(1)) + textwrap.dedent(block[1])


def test_only_python_blocks_are_found():
    page = "```sh\nls\n```\n```python\na = 1\n```\n- item\n  ```python\n  b = a\n  ```\n"
    assert list(python_blocks(page)) == ["\n" * 4 + "a = 1\n", "\n" * 8 + "b = a\n"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for source in python_blocks(page.read_text(encoding="utf-8")):
        exec(compile(source, str(page), "exec"), namespace)
