"""Import this, and Pyomo has ``SolverFactory("polymoment")``."""

import math
import time
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import Suffix, SymbolMap, maximize, minimize
from pyomo.opt import Solution, SolutionStatus, SolverFactory, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Condition

import polymoment as pm
from polymoment.toolkit.ticker import describe

_OPTIONS = ("gap", "abs_gap", "time_limit", "node_limit", "solver")
_ALIASES = {"timelimit": "time_limit", "mipgap": "gap", "rel_gap": "gap"}
_OF_OTHER_SOLVERS = (
    "warmstart",
    "keepfiles",
    "symbolic_solver_labels",
    "report_timing",
    "suffixes",
)
"""Scripts pass these to any solver. Here they change nothing, and values are always a start."""


class Solver:
    """Its options are those of `polymoment.solve`."""

    name = "polymoment"

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**options or {})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, version("polymoment").split(".")[:3]))

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        """Solve, load the best point if there is one, and return Pyomo's ``SolverResults``."""
        from polymoment.formats.pyomo_model import Translation

        given = {k: v for k, v in more.items() if k not in _OF_OTHER_SOLVERS and v is not None}
        settings = _checked({**self.options, **(options or {}), **given})
        translation, start = Translation(model), time.monotonic()
        result = pm.solve(translation.problem, progress=_printer() if tee else None, **settings)
        results = _results(model, translation, result, time.monotonic() - start)
        if tee:
            print(result)
        if result.minimizers:
            _attach(results, model, translation, result)
            if load_solutions:
                model.solutions.load_from(results)
                results.solution.clear()
        return results


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    settings = {_ALIASES.get(key, key): value for key, value in options.items()}
    if unknown := settings.keys() - set(_OPTIONS):
        raise pm.InputError(f"unknown option {min(unknown)!r}; choose from {', '.join(_OPTIONS)}")
    return settings


def _printer() -> Any:
    """For ``tee=True``: a line a second."""
    shown: set[int] = set()

    def show(state: pm.Progress) -> None:
        if int(state.seconds) not in shown:
            shown.add(int(state.seconds))
            print(f"{state.seconds:.1f} s  {describe(state)}", flush=True)

    return show


def _results(model: Any, translation: Any, result: pm.Result, seconds: float) -> Any:
    results, maximizes = SolverResults(), translation.problem.maximizes
    solver, problem = results.solver, results.problem
    solver.name, solver.message, solver.wallclock_time = Solver.name, result.message, seconds
    solver.termination_condition, solver.status = _ending(result)
    solver.termination_message, solver.bound_is_safe = result.message, result.bound_is_safe
    problem.name, problem.sense = model.name, maximize if maximizes else minimize
    problem.number_of_variables = len(translation.variables)
    problem.number_of_constraints = len({id(constraint) for constraint, _ in translation.rows})
    value = (-math.inf if maximizes else math.inf) if result.value is None else result.value
    problem.lower_bound, problem.upper_bound = (
        (value, result.bound) if maximizes else (result.bound, value)
    )
    return results


def _ending(result: pm.Result) -> tuple[Any, Any]:
    if result.status == "optimal":
        return Condition.optimal, SolverStatus.ok
    if result.status == "infeasible" or result.is_unbounded:
        return (
            Condition.unbounded if result.is_unbounded else Condition.infeasible,
            SolverStatus.warning,
        )
    limits = {
        "time limit": Condition.maxTimeLimit,
        "node limit": Condition.maxIterations,
        "Interrupted": Condition.userInterrupt,
    }
    if stopped := [condition for words, condition in limits.items() if words in result.message]:
        return stopped[0], SolverStatus.aborted
    return Condition.feasible if result.minimizers else Condition.unknown, SolverStatus.warning


def _attach(results: Any, model: Any, translation: Any, result: pm.Result) -> None:
    """The best point, in the form that ``model.solutions.load_from`` takes."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = (
        SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    )
    solution.gap = result.gap
    for variable, value in zip(translation.variables, result.minimizers[0].values(), strict=True):
        solution.variable[symbols.getSymbol(variable, str)] = {"Value": value}
    if translation.objective is not None:
        solution.objective[symbols.getSymbol(translation.objective, str)] = {"Value": result.value}
    if isinstance(dual := model.component("dual"), Suffix) and dual.import_enabled():
        for (constraint, side), price in zip(
            translation.rows, result.multipliers or (), strict=False
        ):
            entry = solution.constraint.setdefault(
                symbols.getSymbol(constraint, str), {"Dual": 0.0}
            )
            entry["Dual"] += side * price
    solution._cuid = False  # noqa: SLF001
    results.solution.insert(solution)
    results._smap = symbols  # noqa: SLF001


SolverFactory.register(Solver.name, doc="Global polynomial optimization")(Solver)
