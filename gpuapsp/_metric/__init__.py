"""From a checked graph to what kernels see: non-negative weights in the narrowest exact type."""
