"""Sensitivities, cost-effectiveness and decisions, on labelled arrays."""
