"""The times after which a delay keeps a control from reaching something that counts, so that it drops at once."""

import numpy as np

from smokeua.model.derived.numeric import of_parameters, per_structure
from smokeua.model.expressions.calculus import or_zero, symbols_in
from smokeua.model.expressions.functions import ZERO
from smokeua.model.expressions.lags import lags_in
from smokeua.model.model import Model, symbol


class LastChances:
    """`used` has the places of the parameters on which they depend."""

    def __init__(self, model: Model) -> None:
        def delays(expressions: list, *, of_controls: bool) -> list:
            lags = () if model.discrete else lags_in(expressions)
            return [lag.delay for lag in lags if (lag.symbol.name in model.controls) == of_controls]

        limits = [each.left - each.right for each in model.constraints.values()]
        counted = [or_zero(model.burden), or_zero(model.spending), *limits]
        leads = delays(counted, of_controls=True)
        # A running cost of a state fades out towards the horizon, and so does the control that acts on it.
        if model.terminal is not None or limits:
            seen = [ZERO, *delays([or_zero(model.terminal), *limits], of_controls=False)]
            acting = [ZERO, *delays(list(model.equations.values()), of_controls=True)]
            leads += [first + second for first in seen for second in acting if first + second != 0]
        present = frozenset().union(*map(symbols_in, leads))
        self.used = [place for place, name in enumerate(model.parameters) if symbol(name) in present]
        self._leads = of_parameters(model, leads) if leads else None

    def __call__(self, values: np.ndarray, horizon: float) -> list[np.ndarray]:
        """The times for each sample, or one row for all."""
        if self._leads is None:
            return [np.zeros(0)]
        shares = (1 - self._leads(values) / horizon).round(10)
        shares = shares[:1] if (shares == shares[:1]).all() else shares
        return [horizon * np.unique(row[(row > 0) & (row < 1)]) for row in shares]


last_chances = per_structure(LastChances)
