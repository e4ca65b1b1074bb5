"""The Newton sweep: a control problem, its two passes, and the loop around them."""
