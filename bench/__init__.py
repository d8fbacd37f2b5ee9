"""Benchmarks: results are verified first, and every figure is a ratio within one run."""
