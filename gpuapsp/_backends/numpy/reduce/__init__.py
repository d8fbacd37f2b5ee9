"""The reference for reductions of finished rows."""
