"""Methods that run only when they are asked for by name."""
