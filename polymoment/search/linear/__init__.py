"""The linear rung: RLT on HiGHS, with nodes that are cheap because they stay in floats."""
