"""Long jobs: blocks of cells, checkpoints and locks."""
