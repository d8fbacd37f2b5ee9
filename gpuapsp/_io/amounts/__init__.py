"""Numbers for each vertex, such as opportunities and weights."""
