"""Problems: from SymPy expressions to exact term tables."""
