"""Each solver's predicted time and memory, from the sizes of the conic data."""

from typing import NamedTuple

import numpy as np

from polymoment.assemble.conic import Conic


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def _entries(conic: Conic) -> np.ndarray[tuple[int], np.dtype[np.float64]]:
    return np.diff(conic.starts).astype(float)


def clarabel(conic: Conic) -> Cost:
    """It factors a sparse system in which each block is a dense square of its entries."""
    entries = _entries(conic)
    seconds = 2e-5 * entries.sum() + 2e-7 * (entries**2).sum() + 1e-10 * (entries**3).sum()
    return Cost(seconds, 6e-8 * (entries**2).sum())


def qics(conic: Conic) -> Cost:
    """It factors a dense Schur matrix, and pays Python's overhead for each block."""
    moments, blocks = len(conic.cost) + conic.equalities, len(conic.block_sizes) - conic.scalars
    seconds = 1 + 0.03 * blocks + 1e-7 * blocks * moments**2 + 2e-10 * moments**3
    return Cost(seconds, 3.2e-8 * moments**2)


def cvxopt(conic: Conic) -> Cost:
    """It takes the QR factors of the whole scaled constraint matrix, dense."""
    moments, rows = len(conic.cost), conic.matrix.shape[0]
    return Cost(0.3 + 2e-9 * rows * moments**2, 4e-8 * (moments + rows) ** 2)


def mosek(conic: Conic) -> Cost:
    """Not measured: it is taken to be twice as fast as QICS."""
    seconds, gigabytes = qics(conic)
    return Cost(seconds / 2, gigabytes)
