"""One problem's way through one relaxation, step by step, in words."""

import textwrap
from collections.abc import Iterator

from polymoment.errors import InputError
from polymoment.model.problem import Problem
from polymoment.relaxation.outcome import RelaxationResult
from polymoment.relaxation.relax import relax

_LARGEST_CERTIFIED = 40


def explain(problem: Problem, order: int | None) -> Iterator[str]:
    """The steps, each as soon as it is known."""
    relaxation = relax(problem, order)
    order, basis = relaxation.order, relaxation.basis()
    yield _step("The problem", "It is to be solved globally.", problem)
    yield _step(
        f"The basis of order {order}",
        f"These are the {len(basis)} monomials of degree up to {order}. Each product of two of "
        "them becomes a variable y, its moment, which is named after its exponents.",
        basis,
    )
    yield _step(
        "The semidefinite program",
        "At any feasible point the moment matrix is semidefinite, and so is that matrix times an "
        "inequality: its localizing matrix. Asking only this of the moments gives a bound.",
        relaxation,
    )
    result = relaxation.solve()
    yield _step("The result", "Points are sought from the moments, refined and checked.", result)
    try:
        yield _ranks(result)
    except InputError:
        yield _step("The moments", "There are none to show.", result.message)
    if abs(result.bound) == float("inf") and result.status != "infeasible":
        return
    if len(basis) > _LARGEST_CERTIFIED:
        yield _step("The proof", "It is too long to print.", "In Python, see result.certificate().")
        return
    try:
        proof = str(result.certificate())
    except InputError as error:
        proof = str(error)
    yield _step("The proof", "No term on the right can be negative at a feasible point.", proof)


def _ranks(result: RelaxationResult) -> str:
    return _step(
        "The moments",
        "If the rank stops growing with the order, the matrix is flat: the moments are those of "
        "that many points, and each is a global minimizer.",
        result.moments,
    )


def _step(title: str, words: str, shown: object) -> str:
    body = textwrap.indent(str(shown), "    ")
    return f"{title}\n{'-' * len(title)}\n{textwrap.fill(words, 88)}\n\n{body}\n"
