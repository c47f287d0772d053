"""Solvers: from conic data to primal and dual vectors. Each is imported when first used."""
