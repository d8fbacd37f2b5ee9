"""Runs the CUDA sources on the CPU, behind a strict stand-in for CuPy. For tests only."""
