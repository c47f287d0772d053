"""Showing things as SymPy, as text and as LaTeX."""
