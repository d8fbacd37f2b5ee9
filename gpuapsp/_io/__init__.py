"""Files: one reader a graph format, and the stores that hold results."""
