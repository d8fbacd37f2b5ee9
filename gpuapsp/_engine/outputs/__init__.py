"""Where the rows of a table go: into arrays, or into a file."""
