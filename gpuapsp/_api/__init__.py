"""The public functions: check the input, plan, run, wrap the result."""
