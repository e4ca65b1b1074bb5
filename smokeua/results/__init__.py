"""A model's result files: the solves beside the designs, the analyses, and writing them."""
