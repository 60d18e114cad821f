"""What can be asked of a solution: an abundance, a column, a rate or a ratio; at a time or in the steady state."""
