"""The `polymoment` command."""

from polymoment.cli.commands import main

__all__ = ["main"]
