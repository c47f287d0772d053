"""Plots of bounds and of eigenvalues."""

import math
from typing import Any

import numpy as np

from polymoment.errors import InputError
from polymoment.experiments import Hierarchy
from polymoment.moments import Moments
from polymoment.toolkit import axes_or_new


def bounds(table: Hierarchy, ax: Any = None) -> Any:
    """Each finite bound against its order, a line for each set of options, and the best point."""
    ax = axes_or_new(ax)
    for options in dict.fromkeys(run.options for run in table):
        runs = [
            r
            for r in table
            if r.options == options and r.bound is not None and math.isfinite(r.bound)
        ]
        ax.plot(
            [r.order for r in runs],
            [r.bound for r in runs],
            marker="o",
            label=options or "textbook",
        )
    if solved := [run for run in table if run.value is not None]:
        top = max if table.maximizes else min
        ax.axhline(
            top(run.value or 0 for run in solved), color="black", linestyle="--", label="best point"
        )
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
        ax.semilogy(
            np.arange(len(shares)) + 1,
            shares,
            marker="o",
            label=f"$M_{{{order}}}$, rank {matrix.rank}",
        )
    ax.axhline(
        matrix.threshold / matrix.spectrum[0],
        color="black",
        linestyle="--",
        label="counted as zero below",
    )
    ax.set(xlabel="eigenvalue number", ylabel="share of the largest")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend()
    return ax
