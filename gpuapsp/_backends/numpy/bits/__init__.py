"""The reference for transitive closure on packed bits."""
