"""The search: bounds from solvers, points from Ipopt, and closing the gap between them."""
