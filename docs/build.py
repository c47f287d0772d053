"""Build the site with Zensical: the README as its front page, the lessons run, and MathML."""

import html
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jupytext
from latex2mathml.converter import convert
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
PAGES, SITE = ROOT / "build" / "pages", ROOT / "site"
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def gather_pages():
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("build.py", "__pycache__"))
    shutil.copy(ROOT / "README.md", PAGES / "index.md")
    _rewrite(PAGES / "index.md", lambda text: text.replace("](docs/", "]("))
    _rewrite(PAGES / "lessons" / "index.md", lambda text: text.replace(".py)", ".md)"))
    lessons = sorted(PAGES.glob("lessons/*.py"))
    with ThreadPoolExecutor(2) as kernels:
        for lesson, page in zip(lessons, kernels.map(_lesson, lessons), strict=True):
            lesson.with_suffix(".md").write_text(page, encoding="utf-8")


def typeset():
    """MathML needs no script, so the site reads the same with no network."""
    for page in SITE.rglob("*.html"):
        _rewrite(page, lambda text: _MATH.sub(_as_mathml, text))


def _as_mathml(math):
    return convert(html.unescape(math[2]), display="block" if math[1] == "div" else "inline")


def _rewrite(path, change):
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")


def _lesson(path):
    notebook = NotebookClient(
        jupytext.read(path), kernel_name="python3", coalesce_streams=True
    ).execute()
    parts = []
    for cell in notebook.cells:
        parts.append(
            cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```"
        )
        parts += map(_output, cell.get("outputs", ()))
    return "\n\n".join([*parts, f"[This lesson as a file]({path.name})"])


def _output(output):
    data = output.get("data", {})
    if "image/png" in data:
        return f'<img alt="plot" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/latex" in data:
        return f'<div class="output">{convert(data["text/latex"].strip("$"))}</div>'
    if "text/html" in data:
        return f'<div class="output">{data["text/html"]}</div>'
    text = output.get("text") or data.get("text/plain", "")
    return "" if text.startswith("<Axes") else f"```text\n{text.rstrip()}\n```"


if __name__ == "__main__":
    gather_pages()
    subprocess.run(["zensical", "build", "--clean", "--strict"], cwd=ROOT, check=True)
    typeset()
