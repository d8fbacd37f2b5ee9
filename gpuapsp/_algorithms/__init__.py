"""One file a method, each written once against the backend interface."""
