"""Every public name and command, with its parameters or flags."""

import dataclasses
import inspect
import io
import re
from contextlib import redirect_stdout, suppress
from importlib import import_module

PACKAGES = (
    "polymoment polymoment.plots polymoment.toolkit "
    "polymoment_hydro polymoment_hydro.plots polymoment_hydro.paper"
)
COMMANDS = ("polymoment", "polymoment_hydro")


def parameters(thing):
    """Each as ``kind name=default``, in order."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in found
        if not p.name.startswith("_")
    ]


def members(name, thing):
    yield name, parameters(thing)
    if inspect.isclass(thing):
        fields = (
            [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        own = (base for base in thing.__mro__ if base.__module__.startswith("polymoment"))
        for member in sorted({*fields, *(key for base in own for key in vars(base))}):
            if not member.startswith("_"):
                value = getattr(thing, member, None)
                yield f"{name}.{member}", parameters(value) if inspect.isfunction(value) else []


def help_of(package, *words):
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        import_module(f"{package}.cli").main([*words, "--help"])
    return text.getvalue()


def surface():
    found = {}
    for package in PACKAGES.split():
        module = import_module(package)
        for name in module.__all__:
            found |= members(f"{package}.{name}", getattr(module, name))
    found |= members("polymoment.pyomo.Solver", import_module("polymoment.pyomo").Solver)
    for package in COMMANDS:
        for command in re.findall(r"^    ([a-z-]+)", help_of(package), re.MULTILINE):
            flags = re.findall(r"--[a-z-]+", help_of(package, command))
            found[f"{package} {command}"] = [f"keyword_only {flag}=" for flag in sorted(set(flags))]
    return found
