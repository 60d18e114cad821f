"""What is computed for a batch of cells: abundances, steady states, slabs, formation rates and their gradients."""
