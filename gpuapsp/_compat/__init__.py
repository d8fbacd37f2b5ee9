"""The faces that SciPy and NetworkX users see."""
