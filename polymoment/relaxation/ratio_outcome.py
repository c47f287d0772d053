"""Solving the relaxation of a sum of ratios: its bound, and points from its measures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polymoment.analysis.extraction import atoms, rank_threshold
from polymoment.assemble.monomials import Floats
from polymoment.bounding.bound import Bound
from polymoment.certificates.exact import ExactCertificate
from polymoment.certificates.numerical import Certificate
from polymoment.errors import CertificateError
from polymoment.formulate.joint import Joint
from polymoment.local.minimizers import best_points
from polymoment.local.solver import LocalSolver
from polymoment.model.problem import Problem, statement_of
from polymoment.model.statement import Statement
from polymoment.presolve.propagation import Propagator, given_box
from polymoment.relaxation.joint_outcome import bound_jointly, normalized, open_message
from polymoment.relaxation.moments import Moments
from polymoment.relaxation.outcome import RelaxationResult
from polymoment.results.point import Point
from polymoment.results.result import Status, in_users_terms, reconciled, settled_message
from polymoment.results.tolerance import Tolerance
from polymoment.solvers.solution import Limits
from polymoment.toolkit import Deadline

_STARTS = 6


class _OneOfSeveral(Moments):
    @property
    def is_flat(self) -> bool:
        """One measure's ranks do not show the order to be exact."""
        return False


@dataclass(frozen=True, kw_only=True, repr=False)
class _RatioResult(RelaxationResult):
    """Its ``moments`` are those of the first ratio's measure, scaled to mass 1."""

    @cached_property
    def moments(self) -> Moments:
        own = super().moments
        return (
            own if self.status is Status.OPTIMAL else _OneOfSeveral(self._formulation, self._found)
        )

    def certificate(self) -> Certificate:
        raise CertificateError("a sum of ratios has no one identity; state it as a MomentProblem")

    def exact_certificate(self, slack: float = 1e-4) -> ExactCertificate:
        raise CertificateError("a sum of ratios has no one identity; state it as an SOSProgram")


def solve_ratios(
    problem: Problem,
    joint: Joint,
    solver: str,
    limits: Limits,
    tolerance: Tolerance,
    with_points: bool,
) -> RelaxationResult:
    statement, found = statement_of(problem), bound_jointly(joint, solver, limits)
    bound = joint.reduction.restore_bound(found.value)
    points = _points(statement, joint, found, limits.deadline) if with_points else []
    fields = in_users_terms(statement, reconciled(bound, found.is_safe, points), points, tolerance)
    message = settled_message(fields["status"], found.is_safe) or open_message(found, "point")
    first = replace(found, moments=normalized(joint, 0, found))
    return _RatioResult(
        **fields,
        bound_is_safe=found.is_safe,
        message=message,
        solver=found.solver,
        _formulation=joint.parts[0],
        _found=first,
    )


def _points(statement: Statement, joint: Joint, found: Bound, deadline: Deadline) -> list[Point]:
    """A start takes its coordinates from each measure in turn: an atom, or a likely point."""
    program, random = statement.program, np.random.default_rng(0)
    if found.moments is None or (box := Propagator(program).narrow(given_box(program))) is None:
        return []
    starts: Floats = np.zeros((_STARTS, len(statement.variables)))
    for k, part in enumerate(joint.parts):
        if (values := normalized(joint, k, found)) is not None:
            own = part.pseudo_moments(values)
            flat = atoms(own, rank_threshold(found.accuracy), _STARTS // 2, random)
            aside = own.mean + np.sqrt(own.completed_covariance().diagonal())  # of a symmetric pair
            scaled = np.vstack([flat, own.mean, aside, own.samples(_STARTS, random)])[:_STARTS]
            columns = [statement.index[v] for v in part.problem.variables]
            starts[:, columns] = list(map(part.reduction.frame.restore, scaled))
    local = LocalSolver(program, box)
    points = filter(None, (local.refine(start, deadline) for start in starts))
    return best_points(points, local.scale(deadline)[1], 1)
