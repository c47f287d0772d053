"""A case as immutable values that check themselves."""
