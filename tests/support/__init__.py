"""Sets of cells, measures and an independent right-hand side, for the tests and the benchmarks."""
