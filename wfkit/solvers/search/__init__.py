"""Finding good layouts: annealing, and exact recombination of the feeders that it visits."""
