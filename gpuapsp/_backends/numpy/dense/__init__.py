"""The reference for min-plus products, and Floyd-Warshall on tiles and on small graphs."""
