"""Distributions, and the samples drawn from them."""
