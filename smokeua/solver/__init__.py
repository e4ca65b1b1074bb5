"""Integration and the optimal-control sweep: arrays in, arrays out."""
