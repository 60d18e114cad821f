"""Integration of E dy/dt = S flux(k, y) and its derivatives. Nothing here knows any chemistry.

Arrays hold a small batch of cells, the lanes, on their last axis, so that each indexed load fills a SIMD register.
"""
