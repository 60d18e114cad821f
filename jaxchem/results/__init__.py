"""What all the results of solving cells share."""
