"""Formulating: from a problem and the options of `relax` to a presolved program and its plan."""
