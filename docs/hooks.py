"""MkDocs hooks: the README as the front page, lessons run as notebooks, and MathML."""

import html
import re
from pathlib import Path

import jupytext
from latex2mathml.converter import convert
from mkdocs.structure.files import File
from nbclient import NotebookClient

_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    readme = Path(config.docs_dir).with_name("README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for file in [file for file in files if re.fullmatch(r"lessons/\w+\.py", file.src_uri)]:
        page = _lesson(Path(file.abs_src_path))
        files.append(File.generated(config, file.src_uri.replace(".py", ".md"), content=page))
    return files


def on_page_markdown(markdown, page, **_):
    is_index = page.file.src_uri == "lessons/index.md"
    return markdown.replace(".py)", ".md)") if is_index else markdown


def on_page_content(content, **_):
    """MathML needs no script, so the site reads the same with no network."""
    return _MATH.sub(
        lambda m: convert(html.unescape(m[2]), display="block" if m[1] == "div" else "inline"),
        content,
    )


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
