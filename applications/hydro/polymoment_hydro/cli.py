"""The `polymoment-hydro` command. Each subcommand imports what it needs, so help is instant."""

import argparse
import json

from polymoment.toolkit import nonnegative, progress_line, run_command

_CASE_HELP = "a TOML file, or a bundled case: furnas, hs2, hs4 or parana4"


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="polymoment-hydro", description="Hydrothermal dispatch with a bound on the best cost."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    solve = commands.add_parser("solve", help="find a dispatch, its cost and a safe bound")
    solve.add_argument("case", metavar="CASE", help=_CASE_HELP)
    solve.add_argument(
        "--gap",
        type=nonnegative,
        default=1e-4,
        metavar="G",
        help="the relative gap to reach (default 1e-4)",
    )
    solve.add_argument(
        "--time-limit", type=nonnegative, default=300, metavar="S", help="in seconds (default 300)"
    )
    solve.add_argument("--json", action="store_true", help="print the whole result as JSON")
    solve.set_defaults(run=_solve)
    return run_command(parser, argv)


def _solve(arguments: argparse.Namespace) -> None:
    from polymoment_hydro.case_file import load_case
    from polymoment_hydro.solving import solve
    from polymoment_hydro.summary import summary

    case = load_case(arguments.case)
    with progress_line() as progress:
        dispatch = solve(
            case, gap=arguments.gap, time_limit=arguments.time_limit, progress=progress
        )
    print(json.dumps(dispatch.to_dict()) if arguments.json else summary(case, dispatch))
