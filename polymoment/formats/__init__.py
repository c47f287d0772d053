"""The files that the field uses: GAMS, PIP and LP, POEMA and BoxQP."""
