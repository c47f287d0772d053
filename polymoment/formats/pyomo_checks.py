"""What a Pyomo model may hold beside its expressions. Whatever else would change it is refused."""

import logging
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.core.kernel.block import IBlock

from polymoment.errors import InputError

logger = logging.getLogger(__name__)

_READ = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_READ_IN_KERNEL = (
    "IBlock", "IConstraint", "IObjective", "ISuffix", "IVariable", "IParameter", "IExpression"
)  # fmt: skip
_CHANGING_SUFFIXES = {
    **dict.fromkeys(["sosno", "ref", "sos", "sosref"], "declares special ordered sets"),
    **dict.fromkeys(["lbpen", "ubpen", "rhspen"], "lets bounds and constraints be violated"),
    "relax": "relaxes integer variables",
}
_HINTS = (
    "dual", "rc", "slack", "scaling_factor", "priority", "direction", "sstatus", "ipopt_zL_in",
    "ipopt_zU_in",
)  # fmt: skip
"""Suffixes that only steer another solver."""


def check(model: Any) -> None:
    if not isinstance(model, IBlock) and not (
        hasattr(model, "collect_ctypes") and model.is_constructed()
    ):
        raise InputError(
            "expected a Pyomo ConcreteModel or one block; an AbstractModel has create_instance"
        )
    if not model.active:
        raise InputError(f"{model.name} is deactivated; activate it")
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        for part in active(model, kind) if _is_unread(kind) else ():
            raise InputError(
                f"{part.name} is an active {_title(part, kind)}; transform it into constraints"
            )
    if len(objectives := active(model, pyo.Objective)) > 1:
        raise InputError(
            f"{objectives[0].name} and {objectives[1].name} are both active; deactivate one"
        )
    for suffix in model.component_objects(pyo.Suffix, active=True):
        _check_suffix(suffix)


def active(model: Any, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _is_unread(kind: type) -> bool:
    """Sets, ports and the like state nothing, and are refused only within an expression."""
    if issubclass(kind, ICategorizedObject):
        return kind.__name__ not in _READ_IN_KERNEL
    return issubclass(kind, ActiveComponent) and kind not in _READ


def _title(part: Any, kind: type) -> str:
    return type(part).__name__ if isinstance(part, ICategorizedObject) else kind.__name__


def _check_suffix(suffix: Any) -> None:
    """Pyomo gives a solver only the exported ones, and its writers warn of those they skip."""
    name = suffix.local_name
    if not len(suffix) or not suffix.direction & pyo.Suffix.EXPORT:
        return
    if name in _CHANGING_SUFFIXES:
        raise InputError(
            f"the suffix {suffix.name} {_CHANGING_SUFFIXES[name]}, which is not supported; "
            "state that in variables and constraints"
        )
    if name not in _HINTS:
        logger.warning("the suffix %s is exported, but means nothing to polymoment", suffix.name)
