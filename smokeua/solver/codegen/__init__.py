"""Generating machine code for one model, and keeping it in a cache."""
