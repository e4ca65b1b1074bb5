"""The figures of one model. Each function gives a `Chart`, or None where the results have nothing to show."""
