"""Scenarios from a monthly history of flows, kept in a spreadsheet."""

from polymoment_hydro.sources.history.scenarios import read_history

__all__ = ["read_history"]
