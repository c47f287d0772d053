"""One solve of a Pyomo model, as both interfaces need it."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from pyomo.common.collections import ComponentMap
from pyomo.core import Suffix
from pyomo.core.staleflag import StaleFlagManager

import polymoment as pm

if TYPE_CHECKING:
    from polymoment.formats.pyomo_model import Translation
    from polymoment.pyomo.multipliers import Multipliers

logger = logging.getLogger(__name__)

NAME = "polymoment"
NO_MULTIPLIERS = "no multipliers were found at the best point"
_OPTIONS = ("gap", "abs_gap", "time_limit", "node_limit", "solver")
_ALIASES = {
    "timelimit": "time_limit",
    "mipgap": "gap",
    "rel_gap": "gap",
    "mip_rel_gap": "gap",
    "mip_abs_gap": "abs_gap",
}

Ending = Literal["optimal", "infeasible", "unbounded", "time", "nodes", "interrupt", "open"]
_LIMITS: dict[str, Ending] = {
    "time limit": "time",
    "node limit": "nodes",
    "Interrupted": "interrupt",
}


@dataclass(frozen=True)
class Outcome:
    model: Any
    translation: "Translation"
    result: "pm.Result"
    seconds: float

    @property
    def ending(self) -> Ending:
        if self.result.is_unbounded:
            return "unbounded"
        if self.result.status in ("optimal", "infeasible"):
            return "optimal" if self.result.status == "optimal" else "infeasible"
        return next((end for words, end in _LIMITS.items() if words in self.result.message), "open")

    def values(self) -> Any:
        """Each variable's, at the best point."""
        return ComponentMap(zip(self.translation.variables, self._point, strict=True))

    def duals(self) -> dict[Any, float] | None:
        """How fast the objective grows with each constraint's sides."""
        if (multipliers := self._multipliers) is None:
            return None
        duals = dict.fromkeys(self.translation.constraints, 0.0)
        for (constraint, side), price in zip(self.translation.rows, multipliers.rows, strict=True):
            duals[constraint] += side * price
        return duals

    def reduced_costs(self) -> Any:
        """How fast it grows with each variable's bounds, or None without multipliers."""
        if (multipliers := self._multipliers) is None:
            return None
        return ComponentMap(zip(self.translation.variables, multipliers.bounds, strict=True))

    def suffix_values(self) -> dict[str, Any]:
        """For those of ``dual`` and ``rc`` that the model imports."""
        declared = {suffix.local_name for suffix in _import_suffixes(self.model)}
        known = {"dual": self.duals, "rc": self.reduced_costs}
        wanted = [name for name in known if name in declared]
        if wanted and self._multipliers is None:
            logger.warning("%s, so nothing is put in %s", NO_MULTIPLIERS, " or ".join(wanted))
            return {}
        return {name: known[name]() for name in wanted}

    def load_values(self) -> None:
        StaleFlagManager.mark_all_as_stale()
        for variable, value in self.values().items():
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_suffixes(self) -> None:
        """As in Pyomo, all are cleared, and of each name the outermost is filled."""
        values = self.suffix_values()
        for suffix in _import_suffixes(self.model):
            suffix.clear()
            suffix.update(values.pop(suffix.local_name, {}))

    @property
    def _point(self) -> list[float]:
        return list(self.result.minimizers[0].values())

    @cached_property
    def _multipliers(self) -> "Multipliers | None":
        from polymoment.pyomo.multipliers import completed

        given = self.result.multipliers if self.translation.rows else ()
        if given is None:
            return None
        return completed(self.translation.problem, self._point, given)


def solve(
    model: Any, *options: Mapping[str, Any], show: Callable[[str], None] | None = None
) -> Outcome:
    """Later options override earlier ones, and ``show`` gets the lines of a log."""
    from polymoment.formats.pyomo_model import Translation

    settings, start = _settings(options), time.monotonic()
    translation = Translation(model)
    result = pm.solve(
        translation.problem, progress=_every_second(show) if show else None, **settings
    )
    if show:
        show(str(result))
    return Outcome(model, translation, result, time.monotonic() - start)


def own_version() -> tuple[int, ...]:
    from importlib.metadata import version

    return tuple(map(int, version("polymoment").split(".")[:3]))


def _settings(options: tuple[Mapping[str, Any], ...]) -> dict[str, Any]:
    settings = {_ALIASES.get(key, key): value for each in options for key, value in each.items()}
    if unknown := settings.keys() - set(_OPTIONS):
        raise pm.InputError(f"unknown option {min(unknown)!r}; choose from {', '.join(_OPTIONS)}")
    return {key: _typed(key, value) for key, value in settings.items()}


def _typed(key: str, value: Any) -> Any:
    """Pyomo's other solvers take numbers as text too."""
    if key != "solver" and isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            raise pm.InputError(f"the option {key} must be a number, not {value!r}") from None
    return None if key.endswith("_limit") and value == math.inf else value


def _every_second(show: Callable[[str], None]) -> "Callable[[pm.Progress], None]":
    from polymoment.toolkit.ticker import describe

    shown: set[int] = set()

    def report(state: "pm.Progress") -> None:
        if int(state.seconds) not in shown:
            shown.add(int(state.seconds))
            show(f"{state.seconds:.1f} s  {describe(state)}")

    return report


def _import_suffixes(model: Any) -> list[Any]:
    """The outermost come first."""
    suffixes = model.component_objects(Suffix, active=True)
    return [suffix for suffix in suffixes if suffix.direction & Suffix.IMPORT]
