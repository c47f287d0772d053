"""A dispatch as one HTML page that needs no network and no scripts."""

from polymoment_hydro.report.page import render_report

__all__ = ["render_report"]
