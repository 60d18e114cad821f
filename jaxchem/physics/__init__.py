"""Rate laws as small pure functions. Units are cgs, with energies in K and barrier widths in Å."""
