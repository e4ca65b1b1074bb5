"""Evaluates expressions along runs, to gauge sizes and speeds. No reported number comes from here."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy

from smokeua.model.expressions.calculus import substitute
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import Model
from smokeua.solver.integration.readout import arguments


def gauge(model: Model, expressions: Sequence[sympy.Expr]) -> Callable[..., np.ndarray]:
    """A function of a run's `arguments`, in which each lag is taken to have its present value."""
    if present := {lag: lag.symbol for lag in model.lags}:
        expressions = [substitute(each, present) for each in expressions]
    return compile_numpy(expressions, arguments(model))
