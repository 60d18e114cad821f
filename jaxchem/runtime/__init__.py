"""Running many cells: lanes, devices, the compile cache, retries, blocks and checkpoints."""
