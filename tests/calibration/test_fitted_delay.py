import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smokeua
from smokeua.model.reading.load import parse_model

MODEL = parse_model("""
name: delayed
horizon: 6
run_in: 0.5
signed: true
parameters: {d: 1, late: 0.4}
initial: {x: 1}
controls: {u: [0, 1]}
equations: {x: "-lag(x, d)*(1 + lag(u, 2))"}
""")
PRIOR = {"d": {"distribution": "uniform", "low": 0.2, "high": 2}}


def x(time, d):
    """x' = -x(t - d) by the method of steps, from the start of the run-in."""
    return (
        sum((-np.maximum(time + 0.5 - (j - 1) * d, 0)) ** j / math.factorial(j) for j in range(40))
        if time > -0.5
        else 1 + 0 * d
    )


def test_a_fitted_delay_has_the_posterior_that_quadrature_gives():
    times, grid = np.arange(1.0, 6), np.linspace(0.2, 2, 4001)

    def observed(d):
        # The total of lag(x, d) is the fall in x.
        return np.array([[x(t, d), x(t - 2, d), x(t - 1, d) - x(t, d)] for t in times])

    data = observed(0.9) + 0.1 * np.random.default_rng(0).standard_normal((5, 3))
    density = stats.norm(observed(grid), 0.1).pdf(data[..., None]).prod(axis=(0, 1))
    mean = np.average(grid, weights=density)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=density))
    noise = {"likelihood": "normal", "sd": 0.1}
    formulas = {"now": {"value": "x"}, "before": {"value": "lag(x, 5*late)"}, "lost": {"total": "lag(x, d)"}}
    table = pd.DataFrame(data, columns=list(formulas)).assign(t=times)
    fit = smokeua.calibrate(MODEL, table, {name: each | noise for name, each in formulas.items()}, PRIOR, cores=1)
    assert fit.posterior["d"].mean().item() == pytest.approx(mean, abs=0.07 * sd)
    assert fit.posterior["d"].std().item() == pytest.approx(sd, rel=0.05)
    assert fit.attrs["log_evidence"] == pytest.approx(np.log(density.mean()), abs=0.03)


def test_a_column_of_the_data_can_be_neither_lagged_nor_a_delay():
    table = pd.DataFrame({"t": [1, 2], "y": [0.1, 0.2], "wait": [1, 2]})
    for value, message in (("lag(x, wait)", "only numbers and parameters"), ("lag(wait, 1)", "cannot look back")):
        with pytest.raises(smokeua.InputError, match=message):
            smokeua.calibrate(MODEL, table, {"y": {"value": value, "likelihood": "normal", "sd": 1}}, PRIOR)
