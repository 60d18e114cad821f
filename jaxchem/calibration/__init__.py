"""Fitting parameters to formation rates, efficiencies and abundances."""
