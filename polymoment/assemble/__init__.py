"""Assembly: from a plan to sparse conic data, vectorized over integer-coded monomials."""
