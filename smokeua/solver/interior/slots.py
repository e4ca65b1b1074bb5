"""The first slots of the lane, where the sweep has its own. The others are those of its `Layout`."""

# Slots that the loop writes.
FRESH = 1  # the sample is new, so that the forward pass runs the model and sets the slacks
BARRIER = 2  # what each slack times its multiplier should be
PRIMAL_SHARE, DUAL_SHARE = 3, 4  # of the Newton change that the backward pass applies
WEIGHT = 5  # of the heaviest penalty, which keeps the quadratics within reach of rounding
# Slots that the forward pass writes.
MAGNITUDE = 6  # the size of J and of the price of any miss, were nothing to cancel
PRIMAL_FALL, DUAL_FALL = 7, 8  # the largest share of itself by which a slack, or a multiplier, would fall
# Σ slack × multiplier, and its terms in the primal share, the dual share and both; then the number of such products.
PRODUCT, BY_PRIMAL, BY_DUAL, BY_BOTH, COUNT = range(9, 14)
