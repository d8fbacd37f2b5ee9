"""The reference for building a contraction hierarchy, and finding distances on it."""
