"""Graph files: their bytes, their text, and a reader for each format."""
