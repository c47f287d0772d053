"""The report's figures as SVG, drawn without pyplot."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from polymoment_hydro import plots
from polymoment_hydro.case.parts import Case
from polymoment_hydro.plots.canvas import add_legend
from polymoment_hydro.plots.river import figure_size
from polymoment_hydro.results.dispatch import Dispatch

_WIDTH = 11.5
_STYLE = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "svg.fonttype": "none",  # text, not outlines: smaller, and in any script the browser has
    "svg.hashsalt": "report",  # the same dispatch gives the same bytes
}


def cascade(case: Case) -> bytes:
    with _figure(*figure_size(case)) as figure:
        plots.cascade(case, figure.add_axes((0, 0, 1, 1)))
        return _svg(figure, crop="tight")


def generation(case: Case, dispatch: Dispatch) -> bytes:
    with _figure(_WIDTH, 3.6, layout="constrained") as figure:
        plots.generation(case, dispatch, figure.add_subplot()).set_title("")
        return _svg(figure)


def marginal_cost(case: Case, dispatch: Dispatch) -> bytes:
    with _figure(_WIDTH, 3.2, layout="constrained") as figure:
        plots.marginal_cost(case, dispatch, figure.add_subplot()).set_title("")
        return _svg(figure)


def plant(case: Case, dispatch: Dispatch, name: str) -> bytes:
    """Four panels under one legend. Their places are fixed: a layout engine is slow."""
    panels = plots.storage, plots.turbined, plots.spilled, plots.water_value
    with _figure(_WIDTH, 2.4) as figure:
        for column, plot in enumerate(panels):
            ax = figure.add_axes((0.06 + 0.248 * column, 0.19, 0.19, 0.57))
            plot(case, dispatch, name, ax)
            ax.set_title(ax.get_ylabel(), fontsize="medium", y=1)
            ax.set_ylabel("")
            if legend := ax.get_legend():
                legend.remove()
                if plot is plots.storage:  # its legend has every entry of the others
                    _copy_to_top(legend, figure)
        return _svg(figure)


def _copy_to_top(legend: Legend, figure: Figure) -> None:
    handles = [handle for handle in legend.legend_handles if handle]
    labels = [text.get_text() for text in legend.get_texts()]
    for handle, label in zip(handles, labels, strict=True):
        handle.set_label(label)
    columns = len(labels) if sum(map(len, labels)) < 110 else 4
    add_legend(figure, handles, loc="upper right", ncols=columns, frameon=False, borderaxespad=0)


@contextmanager
def _figure(width: float, height: float, layout: str = "none") -> Iterator[Figure]:
    """A figure that looks the same whatever the caller's matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(figsize=(width, height), layout=layout)  # type: ignore[arg-type]


def _svg(figure: Figure, crop: str | None = None) -> bytes:
    buffer = io.BytesIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(buffer, format="svg", metadata=metadata, bbox_inches=crop)
    return re.sub(rb" *\n *", b" ", buffer.getvalue())
