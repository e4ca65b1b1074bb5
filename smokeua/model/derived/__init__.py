"""What follows from a model's equations: R0, equilibria, adjoints, and warnings."""
