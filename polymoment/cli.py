"""The `polymoment` command. Each subcommand imports what it needs, so help is instant."""

import argparse

from polymoment.toolkit import run_command


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="polymoment", description="Global polynomial optimization by the moment hierarchy."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    verify = commands.add_parser(
        "verify", help="check an exact certificate, and print what it proves"
    )
    verify.add_argument("file", metavar="FILE")
    verify.set_defaults(run=_verify)
    return run_command(parser, argv)


def _verify(arguments: argparse.Namespace) -> None:
    from polymoment.certificates.checker import verify

    print("Verified in exact arithmetic.", verify(arguments.file), sep="\n")
