"""A paper's printed results set against ours, and its simulations drawn again. What a paper says is data."""
