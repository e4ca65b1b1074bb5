"""A quasi-Newton method in the controls alone, for models that are large or have delays."""
