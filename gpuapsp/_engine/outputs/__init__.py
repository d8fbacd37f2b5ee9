"""Where the rows of a query go: an array, a file, a sparse matrix or a reduction."""
