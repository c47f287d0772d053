"""The solver that ``pyomo.environ.SolverFactory`` gives."""

import math
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import SymbolMap, maximize, minimize
from pyomo.core.kernel.block import IBlock
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Condition

from polymoment.errors import InputError
from polymoment.pyomo.outcome import NAME, Outcome, own_version, solve

_OF_OTHER_SOLVERS = (
    "warmstart",
    "keepfiles",
    "symbolic_solver_labels",
    "suffixes",
    "solnfile",
    "solver_io",
    "io_options",
)
"""Scripts pass these to any solver. Here they change nothing, and values are always a start."""
_CAPABILITIES = ("linear", "integer", "quadratic_objective", "quadratic_constraint")
_ENDINGS = {
    "optimal": (Condition.optimal, SolverStatus.ok),
    "infeasible": (Condition.infeasible, SolverStatus.warning),
    "unbounded": (Condition.unbounded, SolverStatus.warning),
    "time": (Condition.maxTimeLimit, SolverStatus.aborted),
    "nodes": (Condition.maxIterations, SolverStatus.aborted),
    "interrupt": (Condition.userInterrupt, SolverStatus.aborted),
}


class Solver:
    """Its options are those of `polymoment.solve`."""

    name = NAME

    def __init__(
        self,
        options: Mapping[str, Any] | None = None,
        *,
        solver_options: Mapping[str, Any] | None = None,
        **_: Any,
    ) -> None:
        self.options = Bunch(**_as_mapping(options) | _as_mapping(solver_options))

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

    def has_capability(self, cap: str) -> bool:
        return cap in _CAPABILITIES

    def version(self) -> tuple[int, ...]:
        return own_version()

    def set_options(self, istr: str | Mapping[str, Any]) -> None:
        """From a mapping, or from text such as ``"gap=1e-6 time_limit=10"``."""
        self.options.update(_as_mapping(istr))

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
        given = {k: v for k, v in more.items() if k not in _OF_OTHER_SOLVERS and v is not None}
        logfile, is_timed = given.pop("logfile", None), given.pop("report_timing", False)
        must_be_optimal = given.pop("raise_exception_on_nonoptimal_result", False)
        named = [options, given.pop("options_string", None), given.pop("solver_options", None)]
        log: list[str] = []

        def show(line: str) -> None:
            log.append(line)
            if tee:
                print(line, flush=True)

        chosen = self.options, *map(_as_mapping, named), given
        outcome = solve(model, *chosen, show=show if tee or logfile else None)
        if logfile:
            Path(logfile).write_text("\n".join([*log, ""]), encoding="utf-8")
        if is_timed:
            print(f"      {outcome.seconds:6.2f} seconds required for solver")
        if must_be_optimal and outcome.ending != "optimal":
            from polymoment.pyomo.contrib import NoOptimalSolutionError

            raise NoOptimalSolutionError()
        results = _results(outcome)
        if outcome.result.minimizers:
            _hand_over(outcome, results, is_loaded=load_solutions)
        return results


def _as_mapping(options: str | Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(options, str):
        return dict(options or {})
    pairs = [word.partition("=") for word in shlex.split(options)]
    if not all(sign for _, sign, _ in pairs):
        raise InputError(f"options must have the form name=value, unlike {options!r}")
    return {name: _as_number(value) for name, _, value in pairs}


def _as_number(text: str) -> float | str:
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return text


def _results(outcome: Outcome) -> Any:
    results, result, translation = SolverResults(), outcome.result, outcome.translation
    solver, problem, maximizes = results.solver, results.problem, translation.problem.maximizes
    solver.name, solver.message = NAME, result.message
    solver.time = solver.wallclock_time = outcome.seconds
    still_open = Condition.feasible if result.minimizers else Condition.unknown
    solver.termination_condition, solver.status = _ENDINGS.get(
        outcome.ending, (still_open, SolverStatus.warning)
    )
    solver.termination_message, solver.bound_is_safe = result.message, result.bound_is_safe
    problem.name, problem.sense = outcome.model.name, maximize if maximizes else minimize
    problem.number_of_variables = len(translation.variables)
    problem.number_of_constraints = len(translation.constraints)
    problem.number_of_objectives = int(translation.objective is not None)
    value = (-math.inf if maximizes else math.inf) if result.value is None else result.value
    problem.lower_bound, problem.upper_bound = (
        (value, result.bound) if maximizes else (result.bound, value)
    )
    return results


def _hand_over(outcome: Outcome, results: Any, *, is_loaded: bool) -> None:
    """A model keeps its solutions, a kernel model only loads one, and a block can do neither."""
    model = outcome.model
    keeps_solutions = not isinstance(model, IBlock) and hasattr(model, "solutions")
    if is_loaded and not keeps_solutions:
        outcome.load_values()
        outcome.load_suffixes()
        return
    solution = _solution(outcome)
    results.solution.insert(solution)
    results._smap = solution.symbol_map  # noqa: SLF001
    if is_loaded:
        model.solutions.load_from(results)
        results.solution.clear()


def _solution(outcome: Outcome) -> Any:
    """The best point, as ``model.solutions.load_from`` and ``load_solution`` take it."""
    solution, symbols, result = Solution(), SymbolMap(), outcome.result
    solution.status = (
        SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    )
    solution.gap, suffixes = result.gap, outcome.suffix_values()

    def symbol(part: Any) -> str:
        name = str(part)
        while name in symbols.bySymbol:  # parts of two models may have one name
            name += "'"
        symbols.addSymbol(part, name)
        return name

    for variable, value in outcome.values().items():
        reduced = {"Rc": suffixes["rc"][variable]} if "rc" in suffixes else {}
        solution.variable[symbol(variable)] = {"Value": value, **reduced}
    if outcome.translation.objective is not None:
        solution.objective[symbol(outcome.translation.objective)] = {"Value": result.value}
    for constraint, dual in suffixes.get("dual", {}).items():
        solution.constraint[symbol(constraint)] = {"Dual": dual}
    solution._cuid = False  # noqa: SLF001
    # Attributes of a Solution are results to be printed, unless they are set in this way.
    vars(solution).update(symbol_map=symbols, default_variable_value=None)
    return solution
