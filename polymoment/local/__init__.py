"""Local solving: from a rough point to one that is checked against the constraints."""
