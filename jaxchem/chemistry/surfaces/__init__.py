"""Surfaces, and the laws of what happens on them. Each law is written once, for an array of species."""
