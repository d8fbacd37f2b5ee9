"""Traffic assignment to a user equilibrium, as a loop over the questions of the engine."""
