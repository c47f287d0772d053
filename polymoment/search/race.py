"""Sharing the work among the rungs, each of which works on the whole problem.

Which will close the gap first cannot be told beforehand, so they take turns, and the one that does
better gets more of them. Work is in predicted seconds and never the clock's, so a run repeats.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from polymoment.errors import OutOfTime, TooLargeError
from polymoment.presolve.propagation import Box
from polymoment.search.linear.mixed_integer import MixedIntegerRung
from polymoment.search.linear.rung import LinearRung
from polymoment.search.root import Root
from polymoment.search.semidefinite.rung import SemidefiniteRung
from polymoment.search.settings import Settings

logger = logging.getLogger(__name__)

_SDP_SETUP, _SDP_SETUP_PER_TERM = 1e-2, 2e-5
"""The predicted seconds of presolving and planning for the SDPs."""
_LINEAR_SHARES = {False: (1 / 30, 1.0, 4.0), True: (1 / 4, 4.0, 10.0)}
"""The linear rung's least, first and most work beside the SDPs', without integers and with."""
_BEFORE_AN_SDP = 0.3
"""It gets this part of its first share while the first SDP, which may close the gap, waits."""
_CHEAPER = 10
"""A linear node should be this many times as cheap as an SDP. A dearer one loses share."""
_CLOSING = 4.0
"""A linear tree whose gap is falling fast gets this many times its share."""
_STARTS_SHARES = {False: 1.0, True: 0.2}
"""The work on fresh starts beside the SDPs', without a point and with one."""
_WEARY = 10
"""So many starts in a row with no better point halve that share."""
_STARTS_ALONE = 40
"""Local solves that go on once no other rung has work left."""
_MOST_RENEWALS, _RENEWED_UNTIL = 3, 50
"""A linear tree starts afresh so often, and only while it has fewer nodes than this to lose."""
_MIXED_INTEGER_AFTER = {False: 0.1, True: 0.4}
"""The linear rung's work before HiGHS's own search has a turn, without a point and with one."""


class Rung(Protocol):
    @property
    def work(self) -> float:
        """What it has done, and a part of what its next step will."""

    @property
    def has_work(self) -> bool: ...

    def step(self) -> None: ...


Kind = TypeVar("Kind", bound=Rung, covariant=True)


@dataclass
class Entrant(Generic[Kind]):
    """A rung that is made only when its first turn comes, since that takes time too."""

    make: Callable[[], Kind]
    rung: Kind | None = None
    is_out: bool = False

    @property
    def has_work(self) -> bool:
        return not self.is_out and (self.rung is None or self.rung.has_work)

    @property
    def work(self) -> float:
        return self.rung.work if self.rung else 0

    def step(self) -> None:
        """What is too large, or too long for the time left, is no fault of the caller's."""
        try:
            if self.rung is None:
                self.rung = self.make()
            elif self.has_work:
                self.rung.step()
        except (TooLargeError, OutOfTime) as reason:
            logger.debug("a rung is given up: %r", reason)
            self.is_out = True


class Starts:
    """Local solves from ever new starts."""

    def __init__(self, root: Root, has_company: Callable[[], bool]) -> None:
        self._root, self._has_company, self._alone, self.work = root, has_company, 0, 0.0
        self.fruitless = 0

    @property
    def has_work(self) -> bool:
        return self._alone < _STARTS_ALONE

    def step(self) -> None:
        before, enough = self._root.incumbent.work, self._root.ledger.target
        self._root.descend()
        self.fruitless = 0 if self._root.incumbent.value < enough else self.fruitless + 1
        self.work += self._root.incumbent.work - before
        self._alone += not self._has_company()


class Race:
    def __init__(self, root: Root, settings: Settings) -> None:
        self._root, self._settings, forms = root, settings, root.forms
        self._has_integers = bool(forms.written.integer)
        terms = sum(len(p.terms) for p in (forms.expanded or forms.written).polynomials())
        self._sdp_setup = _SDP_SETUP + _SDP_SETUP_PER_TERM * terms
        self.linear = Entrant(lambda: LinearRung(forms.squared, root.box, root.ledger, settings))
        self.semidefinite = Entrant(self._new_semidefinite_rung)
        self._renewals = 0
        self._starts = Entrant(lambda: Starts(root, lambda: self._has_prover))
        self._mixed_integer = Entrant(self._new_mixed_integer_rung)
        self._mixed_integer.is_out = not self._has_integers or settings.node_limit < math.inf

    def _new_semidefinite_rung(self) -> SemidefiniteRung:
        root, form = self._root, self._root.forms.for_moments
        return SemidefiniteRung(
            form, root.box_for(form, self._stated_box), root.ledger, self._settings
        )

    def _new_mixed_integer_rung(self) -> MixedIntegerRung:
        root, form = self._root, self._root.forms.squared
        return MixedIntegerRung(
            form, root.box_for(form, self._stated_box), root.ledger, self._settings
        )

    @property
    def _stated_box(self) -> Box | None:
        return self.linear.rung.box if self.linear.rung else None

    @property
    def _node_counts(self) -> list[int]:
        return [rung.nodes for rung in (self.linear.rung, self.semidefinite.rung) if rung]

    @property
    def nodes(self) -> int:
        return sum(self._node_counts)

    @property
    def work(self) -> float:
        return self.linear.work + self.semidefinite.work + self._starts.work

    @property
    def _has_prover(self) -> bool:
        return self.linear.has_work or self.semidefinite.has_work

    @property
    def has_met_node_limit(self) -> bool:
        return (
            not self._has_prover and max(self._node_counts, default=0) >= self._settings.node_limit
        )

    @property
    def has_tried_an_sdp(self) -> bool:
        rung = self.semidefinite.rung
        return not self.semidefinite.has_work or bool(rung and rung.nodes)

    @property
    def has_work(self) -> bool:
        is_left = self._has_prover or self._starts.has_work or self._mixed_integer.has_work
        return is_left and not self.has_met_node_limit

    def step(self) -> None:
        """The turn goes to the rung that is furthest behind its share."""
        self._renew_tangents()
        has_point, linear_share = bool(self._root.incumbent.points), self._linear_share()
        turns: list[tuple[float, Entrant[Rung]]] = [
            (self.linear.work / linear_share, self.linear),
            (self._sdp_setup + self.semidefinite.work, self.semidefinite),
            (self._starts.work / self._starts_share(), self._starts),
            (
                (_MIXED_INTEGER_AFTER[has_point] + self._mixed_integer.work) / linear_share,
                self._mixed_integer,
            ),
        ]
        min((turn for turn in turns if turn[1].has_work), key=lambda turn: turn[0])[1].step()

    def _renew_tangents(self) -> None:
        """The linear rung's tangents lie at the best point, so a better one restarts it."""
        root, linear = self._root, self.linear.rung
        is_young = linear and linear.nodes < _RENEWED_UNTIL
        is_stale = (
            linear and is_young and root.incumbent.value + root.ledger.allowed < linear.touched_at
        )
        if root.forms.written.functions and self._renewals < _MOST_RENEWALS and is_stale:
            self.linear, self._renewals = Entrant(self.linear.make), self._renewals + 1

    def _starts_share(self) -> float:
        fruitless = self._starts.rung.fruitless if self._starts.rung else 0
        return _STARTS_SHARES[bool(self._root.incumbent.points)] / (1 + fruitless / _WEARY)

    def _linear_share(self) -> float:
        linear, other, target = self.linear.rung, self.semidefinite.rung, self._root.ledger.target
        least, share, most = _LINEAR_SHARES[self._has_integers]
        if linear and other and not other.has_solved:
            share *= _BEFORE_AN_SDP
        if linear and other and other.has_solved:
            share *= _times_nearer(linear.tree.bound, other.promise, target)
            share *= min(other.node_work * linear.nodes / (_CHEAPER * linear.work + 1e-9), 1)
        return min(max(share, least) * (_CLOSING if linear and linear.is_closing else 1), most)


def _times_nearer(first: float, second: float, target: float) -> float:
    """How many times nearer to the target the first bound is than the second."""
    if first == second:
        return 1.0
    if target == math.inf:
        return 2.0 if first > second else 0.5
    return (target - second) / max(target - first, 1e-300) if first > -math.inf else 0.0
