"""The steps of a search, in the order that docs/solving.md lists them."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

from polymoment.algebra.nested import Nested
from polymoment.algebra.program import Program
from polymoment.bounding.convexity import lagrangian_bound
from polymoment.errors import TooLargeError
from polymoment.presolve.forms import Forms
from polymoment.presolve.propagation import Box, Propagator, given_box, is_bounded
from polymoment.results.point import Point
from polymoment.search import rays
from polymoment.search.incumbent import Incumbent
from polymoment.search.ledger import Ledger
from polymoment.search.linear.mixed_integer import MixedIntegerRung
from polymoment.search.linear.polytope import within_polytope
from polymoment.search.linear.rung import LinearRung
from polymoment.search.parts import Apart, partition
from polymoment.search.race import Entrant, Starts, gap_ratio
from polymoment.search.semidefinite.rung import SemidefiniteRung
from polymoment.search.settings import Settings

_FEW_PARTS = 24
"""More parts wait for one SDP on the whole, which often closes them all at once."""
_SDP_SETUP, _SDP_SETUP_PER_TERM = 8e-3, 2e-5
"""The predicted seconds of presolving and planning for the SDPs."""
_LINEAR_SHARES = {False: (1 / 10, 3.0), True: (1 / 2, 8.0)}
"""The least and most work of the linear rung beside the SDPs', without integers and with."""
_STARTS_SHARES = {False: 1.0, True: 0.15}
"""The work on fresh starts beside the leading rung's, without a point and with one."""
_MIXED_INTEGER_AFTER = {False: 0.05, True: 0.3}
"""The linear rung's work before HiGHS's own search has a turn, without a point and with one."""
_SMALL_SYSTEM, _MORE_SOLUTIONS = 12, 60
"""A system of up to so many variables is solved from this many further starts."""
_PATIENCE = 1.0
"""Predicted seconds still spent on a safe bound, in a box, after an unsafe one has closed the gap."""


class Search:
    """``advance`` takes one step. The ledger is true between any two, so it can stop at any."""

    def __init__(
        self,
        nested: Nested,
        start: Mapping[int, float],
        allowed: Callable[[float], float],
        settings: Settings,
        *,
        is_part: bool = False,
    ) -> None:
        self._forms, self._settings, self._deadline = Forms(nested), settings, settings.deadline
        program = self._forms.squared
        self._propagator = Propagator(program, self._deadline)
        narrowed = self._propagator.narrow(given := given_box(program))
        self._box = narrowed or given
        self.incumbent = Incumbent(
            self._forms.for_descent, self._box, self._propagator, self._deadline
        )
        self.ledger = Ledger(
            self._forms.expanded or program, self.incumbent, allowed, is_part=is_part
        )
        self.ledger.prove(self._propagator.least(narrowed) if narrowed else math.inf, is_safe=True)
        self._starts, self._steps = self.incumbent.starts(start), self._all_steps()
        self._linear = Entrant(self._new_linear_rung, self._linear_share)
        self._semidefinite = Entrant(self._new_semidefinite_rung, lambda: 1.0, self._sdp_setup())
        self._entrants = [self._linear, self._semidefinite]
        self._apart: Apart | None = None
        self._judged, self._closed_at, self._runaways = math.inf, math.inf, 0
        self._has_ray = self._has_probed = False

    def advance(self) -> bool:
        """Whether there was a step left to take."""
        return next(self._steps, False) is None

    def _all_steps(self) -> Iterator[None]:
        yield self.incumbent.refine(next(self._starts), self._box)
        yield self._learn_from_points()
        yield self._bound_by_polytope()
        for _ in ("the linear rung is made", "its root is solved"):
            yield self._linear.step() if self._linear.has_work else None
        yield self._learn_from_points()
        found = partition(self._forms.nested)
        for _ in self._race():
            if found and (len(found.parts) <= _FEW_PARTS or self._has_tried_an_sdp):
                break
            yield self._learn_from_points()
        if found:
            self._apart = Apart(
                found, self.ledger, partial(Search, settings=self._settings, is_part=True)
            )
            while self._apart.advance():
                yield None
        elif self.ledger.bound() == -math.inf:
            yield self._probe_far_out(math.inf)

    def finish(self) -> None:
        """The best point gets its multipliers. A system with no objective gets more solutions."""
        incumbent, ledger = self.incumbent, self.ledger
        if not incumbent.points or self.is_unbounded:
            return
        if not self._forms.written.objective.degree and self._forms.size <= _SMALL_SYSTEM:
            for start in islice(self._starts, _MORE_SOLUTIONS):
                incumbent.try_point(start, reach=math.inf)
        incumbent.add_multipliers(incumbent.value + ledger.allowed / 200)

    @property
    def points(self) -> list[Point]:
        first = self.incumbent.first
        return (
            [replace(first, multipliers=None)]
            if self.is_unbounded and first
            else self.incumbent.points
        )

    @property
    def has_box(self) -> bool:
        return is_bounded(self._box)

    @property
    def has_given_up(self) -> bool:
        return self._semidefinite.is_out

    @property
    def nodes(self) -> int:
        own = sum(entrant.rung.nodes for entrant in self._entrants if entrant.rung)
        return own + (self._apart.nodes if self._apart else 0)

    @property
    def is_unbounded(self) -> bool:
        return self._has_ray or bool(self._apart and self._apart.is_unbounded)

    @property
    def is_closed(self) -> bool:
        """An unsafe bound must first outlast a look far out, or in a box some more work."""
        ledger = self.ledger
        if self.is_unbounded or ledger.bound() < ledger.target:
            return self.is_unbounded
        if ledger.safe_bound() >= ledger.target:
            return True
        if not self._has_probed:
            self._probe_far_out(ledger.target)
            return self.is_closed
        work = sum(entrant.work for entrant in self._entrants)
        self._closed_at = min(self._closed_at, work)
        is_worth_more = (
            is_bounded(self._box) and not self._apart and work < self._closed_at + _PATIENCE
        )
        return not (is_worth_more or ledger.is_refuted)

    @property
    def is_held_by_accuracy(self) -> bool:
        rung = self._semidefinite.rung
        gap = self.incumbent.value - self.ledger.bound()
        return isinstance(rung, SemidefiniteRung) and gap < 2 * rung.error < math.inf

    def _learn_from_points(self) -> None:
        """A runaway may show a ray. A better point cuts the box down, and may prove itself."""
        incumbent, ledger = self.incumbent, self.ledger
        self._look_for_ray()
        if not incumbent.value < self._judged - ledger.allowed / 10:
            return None
        self._judged = incumbent.value
        if (box := self._propagator.narrow(self._box, incumbent.value)) is None:
            return ledger.prove(incumbent.value, is_safe=True)
        self._box = box
        ledger.prove(self._propagator.least(box), is_safe=True)
        return self._bound_by_convexity()

    def _bound_by_convexity(self) -> None:
        forms, ledger, best = self._forms, self.ledger, self.incumbent.points[0]
        if best.multipliers is None or forms.written.integer:
            return
        point = self.incumbent.local.checker.exact(best.x)[: forms.size]
        for program in {
            id(form): form for form in (forms.expanded, forms.written) if form
        }.values():
            if ledger.safe_bound() < ledger.target and not self._deadline.expired:
                box = self._box[: program.size]
                bound, is_safe = lagrangian_bound(
                    program, box, point, best.multipliers, ledger.allowed
                )
                ledger.prove(bound, is_safe=is_safe)

    def _bound_by_polytope(self) -> None:
        with suppress(TooLargeError):
            box = within_polytope(self._forms.squared, self._box, self._deadline)
            if box != self._box:
                self._box, self._judged = self._propagator.narrow(box) or box, math.inf
                self._learn_from_points()

    def _probe_far_out(self, below: float) -> None:
        self._has_probed = True
        if not is_bounded(self._box):
            self.incumbent.offer(self.incumbent.local.far_below(below, self._deadline))
            self._look_for_ray(even_with_no_runaway=below == math.inf)

    def _look_for_ray(self, *, even_with_no_runaway: bool = False) -> None:
        local, base = self.incumbent.local, self.incumbent.first
        fresh = local.runaways[self._runaways :]
        if base and (fresh or even_with_no_runaway) and self.ledger.safe_bound() == -math.inf:
            self._runaways = len(local.runaways)
            point = local.checker.exact(base.x)[: self._forms.size]
            self._has_ray |= rays.is_unbounded(self._forms.written, point, fresh, self._deadline)

    def _race(self) -> Iterator[None]:
        """Yields before each turn."""
        provers = list(self._entrants)
        starts = Starts(
            self.incumbent, self._starts, self._box, lambda: any(e.has_work for e in provers)
        )
        self._entrants.append(Entrant(lambda: starts, self._starts_share, rung=starts))
        if self._forms.written.integer and self._settings.node_limit == math.inf:
            self._entrants.append(
                Entrant(self._new_mixed_integer_rung, self._mixed_integer_share, 1.0)
            )
        while ready := [entrant for entrant in self._entrants if entrant.has_work]:
            if self.has_met_node_limit:
                return
            yield None
            if (
                self._linear.rung
                and self.ledger.bound() == -math.inf
                and not self._has_probed
                and self._has_tried_an_sdp
            ):
                self._probe_far_out(math.inf)
            else:
                min(ready, key=lambda entrant: entrant.turn).step()

    @property
    def has_met_node_limit(self) -> bool:
        rungs = [entrant.rung for entrant in (self._linear, self._semidefinite) if entrant.rung]
        is_idle = not (self._linear.has_work or self._semidefinite.has_work)
        return is_idle and any(rung.nodes >= self._settings.node_limit for rung in rungs)

    @property
    def _has_tried_an_sdp(self) -> bool:
        rung = self._semidefinite.rung
        return not self._semidefinite.has_work or bool(rung and rung.nodes)

    def _new_linear_rung(self) -> LinearRung:
        return LinearRung(self._forms.squared, self._box, self.ledger, self._settings)

    def _new_mixed_integer_rung(self) -> MixedIntegerRung:
        return MixedIntegerRung(
            self._forms.squared,
            self._tightest_box(self._forms.squared),
            self.ledger,
            self._settings,
        )

    def _new_semidefinite_rung(self) -> SemidefiniteRung:
        program = self._forms.for_moments
        return SemidefiniteRung(program, self._tightest_box(program), self.ledger, self._settings)

    def _tightest_box(self, program: Program) -> Box:
        """What is known of the stated variables, for any form."""
        rung, size = self._linear.rung, self._forms.size
        stated = rung.box if isinstance(rung, LinearRung) else self._box[:size]
        return (
            *stated,
            *(self._box if program is self._forms.squared else given_box(program))[size:],
        )

    def _sdp_setup(self) -> float:
        program = self._forms.expanded or self._forms.written
        return _SDP_SETUP + _SDP_SETUP_PER_TERM * sum(len(p.terms) for p in program.polynomials())

    def _linear_share(self) -> float:
        linear, other = self._linear.rung, self._semidefinite.rung
        least, most = _LINEAR_SHARES[bool(self._forms.written.integer)]
        if not (
            isinstance(linear, LinearRung) and isinstance(other, SemidefiniteRung) and other.nodes
        ):
            return most if self._forms.written.integer else 1.0
        return min(
            max(gap_ratio(linear.tree.bound, other.tree.bound, self.ledger.target), least), most
        )

    def _starts_share(self) -> float:
        return _STARTS_SHARES[bool(self.incumbent.points)]

    def _mixed_integer_share(self) -> float:
        """Its handicap is 1, so at first this sets when it starts."""
        after = _MIXED_INTEGER_AFTER[bool(self.incumbent.points)]
        return self._linear_share() / (after if not self._entrants[-1].work else 1)
