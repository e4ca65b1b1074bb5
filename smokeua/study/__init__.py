"""The study file, its samples, solving them, and storing the results."""
