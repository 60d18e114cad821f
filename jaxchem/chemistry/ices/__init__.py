"""Reactions in the ices, which extend the chemistry of Thi et al."""
