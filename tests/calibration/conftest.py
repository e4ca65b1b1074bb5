import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.model.reading.load import parse_model

# x is a + b·t, so a normal likelihood gives a linear regression. No observation sees `bill` or `price`.
LINE = """
name: line
horizon: 20
time_unit: days
signed: true
parameters: {a: 1, b: 1, price: 5}
definitions: {twice: 2*x}
initial: {x: a, bill: 0}
equations: {x: b, bill: price*x}
outputs: {end: {final: x}}
"""


@pytest.fixture(scope="session")
def line():
    return parse_model(LINE)


@pytest.fixture(scope="session")
def on_a_line():
    times = np.array([0, 1, 2.5, 2.5, 4, 7, 8, 12])
    return pd.DataFrame({"t": times, "y": 2 + 0.5 * times + 0.3 * np.random.default_rng(1).standard_normal(8)})


@pytest.fixture(scope="session")
def fit_line(line, on_a_line):
    """Calibrates the line, with other arguments if they are given."""

    def fit(data=on_a_line, observed=None, priors=None, model=line, **options):
        observed = observed or {"y": {"value": "x", "likelihood": "normal", "sd": 0.3}}
        priors = priors or {"a": {"mean": 1, "sd": 2}, "b": {"mean": 0, "sd": 1}}
        return smokeua.calibrate(model, data, observed, priors, **{"cores": 1} | options)

    return fit
