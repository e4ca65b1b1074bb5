"""Finding each sample's optimal schedule."""
