"""The prepared graph, the queries on it, and the sinks that take their rows."""
