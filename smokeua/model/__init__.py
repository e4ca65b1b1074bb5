"""From a model file to a symbolic model, and what follows from its equations."""
