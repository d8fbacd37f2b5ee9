"""The reference for searches on the graph itself."""
