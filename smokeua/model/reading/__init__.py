"""From a model file to a `Model`."""
