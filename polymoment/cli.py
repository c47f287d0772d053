"""The `polymoment` command. Each subcommand imports what it needs, so help is instant."""

import argparse
import json

from polymoment.toolkit import nonnegative, progress_line, run_command


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="polymoment", description="Global polynomial optimization by the moment hierarchy."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    solve = commands.add_parser("solve", help="find a feasible point and a bound")
    solve.add_argument(
        "file", metavar="FILE", help="a .gms, .pip, .lp, .json (POEMA) or .in (BoxQP) file"
    )
    solve.add_argument(
        "--order", type=int, metavar="N", help="solve only the relaxation of this order"
    )
    solve.add_argument(
        "--gap",
        type=nonnegative,
        default=1e-4,
        metavar="G",
        help="the relative gap to reach (default 1e-4)",
    )
    solve.add_argument(
        "--abs-gap",
        type=nonnegative,
        default=1e-6,
        metavar="G",
        help="or this absolute gap (default 1e-6)",
    )
    solve.add_argument(
        "--time-limit", type=nonnegative, default=60, metavar="S", help="in seconds (default 60)"
    )
    solve.add_argument(
        "--solver",
        default="auto",
        metavar="NAME",
        help="auto, clarabel, scs, interior, cvxopt, qics or mosek",
    )
    solve.add_argument("--json", action="store_true", help="print the result as JSON")
    solve.set_defaults(run=_solve)
    explain = commands.add_parser("explain", help="walk through one relaxation, step by step")
    explain.add_argument("file", metavar="FILE")
    explain.add_argument("--order", type=int, metavar="N", help="by default the least that fits")
    explain.set_defaults(run=_explain)
    verify = commands.add_parser(
        "verify", help="check an exact certificate, and print what it proves"
    )
    verify.add_argument("file", metavar="FILE")
    verify.set_defaults(run=_verify)
    return run_command(parser, argv)


def _solve(arguments: argparse.Namespace) -> None:
    import polymoment as pm

    problem = pm.read(arguments.file)
    options = {
        name: getattr(arguments, name) for name in ("gap", "abs_gap", "time_limit", "solver")
    }
    if arguments.order is None:
        with progress_line() as progress:
            result = pm.solve(problem, progress=progress, **options)
    else:
        result = pm.relax(problem, arguments.order).solve(**options)
    print(json.dumps(result.to_dict()) if arguments.json else result)


def _explain(arguments: argparse.Namespace) -> None:
    from polymoment.explanation import explain
    from polymoment.formats.files import read

    for step in explain(read(arguments.file), arguments.order):
        print(step, flush=True)


def _verify(arguments: argparse.Namespace) -> None:
    from polymoment.certificates.checker import verify

    print("Verified in exact arithmetic.", verify(arguments.file), sep="\n")
