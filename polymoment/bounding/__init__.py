"""Bounding: what the solvers' answers prove about the objective, and about the variables."""
