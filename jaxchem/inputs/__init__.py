"""What a user passes: conditions, trajectories, parameters and options, with their checks."""
