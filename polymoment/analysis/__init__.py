"""Analysis: what primal and dual vectors prove and suggest. It knows no solver."""
