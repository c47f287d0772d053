"""Plots of bounds and of eigenvalues."""

from typing import Any

import numpy as np

from polymoment.errors import InputError
from polymoment.relaxation.hierarchy import Hierarchy
from polymoment.relaxation.moments import Moments
from polymoment.toolkit import axes_or_new, finite_or_none


def bounds(table: Hierarchy, ax: Any = None) -> Any:
    """Each finite bound against its order, a line for each set of options, and the best point."""
    ax = axes_or_new(ax)
    for options in dict.fromkeys(run.options for run in table):
        runs = [run for run in table if run.options == options]
        found = {run.order: run.bound for run in runs if finite_or_none(run.bound) is not None}
        ax.plot(list(found), list(found.values()), marker="o", label=options or "textbook")
    if values := [run.value for run in table if run.value is not None]:
        best = max(values) if table.maximizes else min(values)
        ax.axhline(best, color="black", linestyle="--", label="best point")
    ax.set(xlabel="order", ylabel="bound", xticks=sorted({run.order for run in table}))
    ax.legend()
    return ax


def spectrum(moments: Moments, clique: int = 0, ax: Any = None) -> Any:
    """The eigenvalues of a clique's moment matrices, order by order, and where zero begins."""
    ax, ranks = axes_or_new(ax), moments.ranks(clique)
    matrices = {
        order: moments.matrix(order, clique) for order, rank in enumerate(ranks) if order and rank
    }
    if not matrices:
        raise InputError("this relaxation holds no whole moment matrix; use less sparsity")
    for order, matrix in matrices.items():
        shares = (matrix.spectrum / matrix.spectrum[0]).clip(1e-14)
        label = f"$M_{{{order}}}$, rank {matrix.rank}"
        ax.semilogy(np.arange(len(shares)) + 1, shares, marker="o", label=label)
    zero = matrix.threshold / matrix.spectrum[0]
    ax.axhline(zero, color="black", linestyle="--", label="counted as zero below")
    ax.set(xlabel="eigenvalue number", ylabel="share of the largest")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend()
    return ax
