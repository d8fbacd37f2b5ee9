"""The CUDA backend. CuPy is imported only when a device is asked for."""
