"""An interior-point method, which brings a constrained start close to its optimum before the sweep takes over."""
