"""Solving a large case scenario by scenario."""
