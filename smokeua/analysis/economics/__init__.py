"""Which strategy to choose: costs, the frontier, net benefit and the value of information."""
