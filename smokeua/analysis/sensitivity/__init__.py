"""What moves the outputs: PRCC, Sobol indices and normalised indices."""
