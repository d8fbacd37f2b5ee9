"""One interface of coarse operations, and the numpy, cpu and cuda backends behind it."""
