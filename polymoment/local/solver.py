"""Local refinement: Ipopt, again in a closer view if the scale was poor, and then a repair."""

import math
from dataclasses import replace

import numpy as np

from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import Constraint, Program
from polymoment.assemble.monomials import Floats
from polymoment.errors import OutOfTime, TooLargeError
from polymoment.local.feasibility import Checker
from polymoment.local.repair import repair
from polymoment.local.view import View
from polymoment.presolve.propagation import Box
from polymoment.results.point import Point
from polymoment.toolkit import Deadline

_RUNAWAY = 1e12
"""Ipopt has run away if it ends this many times a variable's scale along an open side."""
_FURTHEST = 1e100
NEARLY = 1e-6
"""A start this close to the set, as a share of its size, is repaired as it is."""
_POOR_SCALE = 1e3
"""A view is too coarse for a point if it is this many times as large."""
_VAST = 1e9
_STEPS = {True: 500, False: 150}
"""Ipopt's steps for a first point, and for a better one. Most that take longer end in failure."""
_POLISHING, _POLISHING_STEPS = 0.3, 20
"""A closer look at a minimum gets these predicted seconds, or at least these steps."""
_MOST_VIEWS = 5
_IPOPT_DIGITS = 1e-8
"""The share of a view's scale by which Ipopt may miss a minimum."""
_FAR_STARTS = (1e2, 1e6)
_FAR_STEPS = 60
_GRACE = 0.25
"""Seconds past the time limit in which Ipopt's last point may still be repaired."""


class LocalSolver:
    """Finds feasible points of one program, whose feasible set lies in a box."""

    def __init__(self, program: Program, box: Box) -> None:
        self.checker, self._box = Checker(program), box
        held = self.checker.held.indices
        self._held = sorted(held)
        self._lows, self._highs = np.array(box[: program.stated_size], dtype=float).reshape(-1, 2).T
        widths = self._highs - self._lows
        self._units = np.where(widths > 0, np.minimum(widths, 1), 1)
        # Held variables stay put, so the equations among them have nothing to do.
        rows = tuple(
            Constraint(Polynomial() if not p.degree or (eq and p.variables <= held) else p, eq)
            for p, eq in program.constraints
        )
        self._smooth = replace(program, constraints=rows)
        self._views: list[View] = []
        self.work = 0.0
        """The predicted seconds of all that Ipopt has done."""
        self.runaways: list[Floats] = []
        """Where Ipopt ended far out, as it does on an unbounded problem."""

    @property
    def size(self) -> int:
        """The number of variables in a point."""
        return len(self._lows)

    @property
    def is_discrete(self) -> bool:
        """Whether no variable is continuous, so that refining is only rounding."""
        return len(self._held) == self.size

    def check(self, x: Floats, deadline: Deadline, reach: float = NEARLY) -> Point | None:
        """A feasible point near x, if its rows are within ``reach`` of holding."""
        if not np.isfinite(x).all() or abs(x).max(initial=0) > _FURTHEST:
            return None
        if self.is_discrete:
            return self.checker.point(self.checker.rounded(x))
        grace = Deadline(deadline.remaining + _GRACE)
        return repair(self.checker, np.clip(x, self._lows, self._highs), self._units, grace, reach)

    def refine(self, start: Floats, deadline: Deadline, to_beat: float = math.inf) -> Point | None:
        """The better of a start and the local minimum near it. Discrete variables stay put.

        A point that cannot come below ``to_beat`` is not worked out to its last digits.
        """
        if not np.isfinite(start).all():
            return None
        start = self.checker.rounded(start)
        if self.is_discrete:
            return self.check(start, deadline)
        is_first, found = not self.work, self._descend(start, deadline, to_beat)
        if is_first and (plain := self._descend_unscaled(start, deadline)):
            found = min(filter(None, (found, plain)), key=lambda point: point.value)
        if found is None:
            return self.check(start, deadline, reach=math.inf if to_beat == math.inf else NEARLY)
        clearly_lower = found.value - 1e-7 * max(1, abs(found.value))
        if self._smooth.objective(self.checker.exact(start)) >= clearly_lower:
            return found
        given = self.check(start, deadline)
        return given if given and given.value < clearly_lower else found

    def scale(self, deadline: Deadline) -> tuple[Floats, Floats]:
        """A centre and a radius for each variable: its range's, or else what the rows suggest."""
        origin = np.clip(0, self._lows, self._highs)
        if self.is_discrete or (view := self._view(0, self._box, origin, deadline)) is None:
            lows, highs = (
                np.where(np.isfinite(e), e, origin + s)
                for e, s in ((self._lows, -2), (self._highs, 2))
            )
            return (lows + highs) / 2, (highs - lows) / 2
        return view.centre[: self.size], view.radii[: self.size]

    def far_below(self, bound: float, deadline: Deadline) -> list[Point]:
        """A point that refutes a bound found with no box, if one turns up far from the origin."""
        centre, random = np.clip(0, self._lows, self._highs), np.random.default_rng(0)
        if self.is_discrete or (view := self._view(0, self._box, centre, deadline)) is None:
            return []
        for distance in _FAR_STARTS if not deadline.expired else ():
            reach = distance * view.radii[: len(centre)]
            start = self.checker.rounded(centre + reach * random.standard_normal(len(centre)))
            lower, upper = self._bounds_at(start)
            walls = np.maximum(lower, start - 100 * reach), np.minimum(upper, start + 100 * reach)
            x, _ = view.descend(start, *walls, deadline, most_steps=_FAR_STEPS)
            if (found := self.check(x, deadline, reach=1e-3)) and found.value < bound:
                self.runaways.append(found.x)
                return [found]
        return []

    def _has_run_away(self, x: Floats, view: View) -> bool:
        is_open = np.where(x > 0, self._highs == math.inf, self._lows == -math.inf)
        return bool((is_open & (abs(x) > _RUNAWAY * np.maximum(view.radii[: len(x)], 1))).any())

    def _tally(self, seconds: float) -> None:
        self.work += seconds

    def _bounds_at(self, x: Floats) -> tuple[Floats, Floats]:
        lower, upper = self.checker.lower.copy(), self.checker.upper.copy()
        lower[self._held] = upper[self._held] = x[self._held]
        return lower, upper

    def _descend(self, x: Floats, deadline: Deadline, to_beat: float) -> Point | None:
        lower, upper = self._bounds_at(x)
        best, region, steps = (
            None,
            self._box,
            _STEPS[self.work == 0 or (to_beat == math.inf and not self._held)],
        )
        for depth in range(_MOST_VIEWS):
            if (view := self._view(depth, region, x, deadline)) is None:
                break
            x, multipliers = view.descend(x, lower, upper, deadline, steps)
            if not np.isfinite(x).all():
                break
            if self._has_run_away(x, view):
                self.runaways.append(x)
                if multipliers is None:
                    break
            found = self.check(x, deadline, reach=1e-3 if multipliers is None else math.inf)
            if found and (not best or found.value <= best.value + 1e-9 * abs(best.value)):
                best = replace(found, multipliers=multipliers)
            if best and best.value - _IPOPT_DIGITS * view.scale > to_beat:
                break
            if deadline.expired or (closer := self._closer(view, x, best)) is None:
                break
            region = closer
            if multipliers is not None:
                steps = min(steps, max(int(_POLISHING / view.step_seconds), _POLISHING_STEPS))
        return best

    def _descend_unscaled(self, x: Floats, deadline: Deadline) -> Point | None:
        """A tiny coefficient gives a free variable a vast scale, though its value may be modest."""
        is_free = ~np.isfinite(self._highs - self._lows)
        if not self._views or not (self._views[0].radii[: self.size][is_free] > _VAST).any():
            return None
        sizes = np.maximum(abs(whole := self._views[0].completed(x)), 1)
        region = tuple(zip((whole - sizes).tolist(), (whole + sizes).tolist(), strict=True))
        try:
            view = View(self._smooth, region, deadline, self._tally)
        except (OutOfTime, TooLargeError):
            return None
        x, multipliers = view.descend(x, *self._bounds_at(x), deadline, _STEPS[False])
        found = self.check(x, deadline, reach=1e-3)
        return found and replace(found, multipliers=multipliers)

    def _view(self, depth: int, region: Box, x: Floats, deadline: Deadline) -> View | None:
        """Most starts end at one minimum, so the last views that closed in on it are kept."""
        if depth < len(self._views) and (not depth or self._views[depth].holds(x)):
            return self._views[depth]
        try:
            self._views[depth:] = [View(self._smooth, region, deadline, self._tally)]
        except (OutOfTime, TooLargeError):
            return None
        return self._views[depth]

    def _closer(self, view: View, x: Floats, best: Point | None) -> Box | None:
        """A smaller region around x, if the view was too coarse to place it."""
        if not (abs(x) < _FURTHEST).all():
            return None
        x = view.completed(x)
        sizes = np.maximum(abs(x), 1)
        is_wide = view.radii > _POOR_SCALE * sizes
        if is_wide.any():
            radii = np.minimum(view.radii, np.maximum(sizes, view.radii / _POOR_SCALE))
        elif best and view.scale > _POOR_SCALE * max(abs(best.value), 1):
            radii = view.radii / _POOR_SCALE
        else:
            return None
        return tuple(zip((x - radii).tolist(), (x + radii).tolist(), strict=True))
