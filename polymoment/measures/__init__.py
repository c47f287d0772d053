"""The generalized moment problem and its dual, the sum-of-squares program, as users state them."""
