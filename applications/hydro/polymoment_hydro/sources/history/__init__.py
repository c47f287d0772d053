"""Scenarios from a history of flows, in the layouts in which it is kept or published."""

from polymoment_hydro.sources.history.scenarios import read_history

__all__ = ["read_history"]
