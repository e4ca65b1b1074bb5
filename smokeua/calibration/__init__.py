"""Bayesian calibration: from priors and a table of data to posterior draws, and whether to believe them."""
