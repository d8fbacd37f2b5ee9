"""Tables of edges, in files or in memory: which column holds what."""
