"""Expressions: from a user's text to SymPy, and from SymPy to numbers."""
