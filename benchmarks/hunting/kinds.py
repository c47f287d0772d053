"""The kinds of problem by name. A kind and a seed give the same problem on every machine."""

from random import Random
from typing import Any

from hunting import (
    algebraic,
    cascades,
    edges,
    planted,
    same_value,
    structured,
    textbook_sdp,
    trees,
    written,
)

_GENERATORS = (
    edges.big_m,
    edges.knapsack,
    edges.vertices,
    edges.multiplicity,
    edges.single_point,
    edges.knife_edge,
    edges.nearly_convex,
    planted.decades,
    planted.wide_box,
    planted.far_box,
    planted.free_variables,
    planted.fixed_variables,
    planted.matrix_rows,
    structured.independent_parts,
    structured.polytope,
    structured.false_summit,
    structured.integer_products,
    structured.long_powers,
    structured.endless,
    structured.cone,
    structured.high_degree,
    algebraic.linear_ratio,
    algebraic.zero_over_zero,
    algebraic.roots,
    algebraic.kinks,
    algebraic.posynomial,
    algebraic.convex_powers,
    cascades.cascade,
    trees.tree,
)
SOLVED = {generator.__name__: generator for generator in _GENERATORS}
_COMPARED = (
    textbook_sdp.relaxation,
    same_value.chebyshev,
    same_value.symmetry,
    same_value.hermitian,
    written.written,
)
COMPARED = {generator.__name__: generator for generator in _COMPARED}
KINDS = SOLVED | COMPARED


def generate(kind: str, seed: int) -> Any:
    return KINDS[kind](Random(f"{kind} {seed}"))
