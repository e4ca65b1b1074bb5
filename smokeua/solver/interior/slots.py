"""The first slots of the lane, where the sweep has its own. The others are those of its `Layout`."""

# Slots that the loop writes.
FRESH = 1  # the sample is new, so that the passes run the model and set the slacks
BARRIER = 2  # what each slack times its multiplier should be
PRIMAL_SHARE, DUAL_SHARE = 3, 4  # of the Newton change that the backward pass applies
WEIGHT = 5  # of the heaviest penalty, which keeps the quadratics within reach of rounding
LEAST_PRODUCT = 6  # of a slack and its multiplier after the change: a pair below this is put back
BALANCE = 7  # how much of a multiplier counts as one unit of slack, in doing so
DAMPING = 8  # the price of changing a control
# Slots that the forward pass writes.
MAGNITUDE = 9  # the size of J and of the price of any miss, were nothing to cancel
PRIMAL_FALL, DUAL_FALL = 10, 11  # the largest share of itself by which a slack, or a multiplier, would fall
MOVE = 12  # the mean square of the controls' changes, as shares of their ranges
# Σ slack × multiplier, and its terms in the primal share, the dual share and both.
PRODUCT, BY_PRIMAL, BY_DUAL, BY_BOTH = range(13, 17)
NEGLECTED = 17  # that last term without cancellation
SHIFT = 18  # the squares of the slacks' changes; of a slack above 1, as a share of it
COUNT = 19  # of the terms in each of those sums
