"""Answers: points, gaps, and the `Result` that holds them."""
