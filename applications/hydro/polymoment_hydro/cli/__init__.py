"""The `polymoment-hydro` command."""

from polymoment_hydro.cli.commands import main

__all__ = ["main"]
