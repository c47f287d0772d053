"""Exact polynomials, and the programs that every stage works on. There is no SymPy here."""
