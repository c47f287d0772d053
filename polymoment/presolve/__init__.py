"""Presolve: a smaller, well scaled program, and the way back."""
