"""The `polymoment` command. Each subcommand imports what it needs, so help is instant."""

import argparse
import json
import sys

from polymoment.toolkit import add_stopping_options, nonnegative, progress_line, run_command

_FILE_HELP = "a .lp, .pip, .mps, .qplib, .gms, .json (POEMA) or .in (BoxQP) file, gzipped or not"


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="polymoment", description="Global polynomial optimization by the moment hierarchy."
    )
    if "-AMPL" in (sys.argv if argv is None else argv):  # how Pyomo calls a solver it does not know
        parser.error("to solve from Pyomo, add the line: import polymoment.pyomo")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _describe_solve(commands.add_parser("solve", help="find a feasible point and a bound"))

    explain = commands.add_parser("explain", help="walk through one relaxation, step by step")
    explain.add_argument("file", metavar="FILE", help=_FILE_HELP)
    explain.add_argument("--order", type=int, metavar="N", help="by default the least that fits")
    explain.set_defaults(run=_explain)

    verify = commands.add_parser("verify", help="check an exact certificate; say what it proves")
    verify.add_argument("file", metavar="FILE", help="a certificate, as JSON")
    verify.set_defaults(run=_verify)
    return run_command(parser, argv)


def _describe_solve(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=_FILE_HELP)
    add("--order", type=int, metavar="N", help="solve only the relaxation of this order")
    add_stopping_options(parser, seconds=60)
    absolute = "the absolute gap that will do too (default 1e-6)"
    add("--abs-gap", type=nonnegative, default=1e-6, metavar="G", help=absolute)
    solvers = "auto, clarabel, scs, interior, lowrank, cvxopt, qics or mosek"
    add("--solver", default="auto", metavar="NAME", help=solvers)
    add("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=_solve)


def _solve(arguments: argparse.Namespace) -> None:
    import polymoment as pm

    problem = pm.read(arguments.file)
    options = {
        name: getattr(arguments, name) for name in ("gap", "abs_gap", "time_limit", "solver")
    }
    with progress_line() as progress:
        if arguments.order is None:
            result = pm.solve(problem, progress=progress, **options)
        else:
            result = pm.relax(problem, arguments.order).solve(**options)
    print(json.dumps(result.to_dict()) if arguments.json else result)


def _explain(arguments: argparse.Namespace) -> None:
    from polymoment.cli.explain import explain
    from polymoment.formats.files import read

    for step in explain(read(arguments.file), arguments.order):
        print(step, flush=True)


def _verify(arguments: argparse.Namespace) -> None:
    from polymoment.certificates.checker import verify

    print("Verified in exact arithmetic.", verify(arguments.file), sep="\n")
