"""Costs that are not convex in a control, against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.model.reading.load import parse_model

MODEL = """
name: spread
horizon: {horizon}
discount: 0.03
parameters: {{c: 300, b: 0.25}}
initial: {{S: 300}}
{dynamics}b*S*(1 - S/1000) - (0.08 + 0.4*u)*S}}
controls: {{u: {{bounds: [0, 1]{period}}}}}
objective: {{burden: S, spending: "c*{cost}"}}
"""
WEIGHTS = np.linspace(100, 1500, 57)


def optima(nominal=300, weights=WEIGHTS, **keys):
    model = parse_model(MODEL.format(**keys)).replace(parameters={"c": nominal})
    return smokeua.solve(model, pd.DataFrame({"c": weights}))["J"].sel(strategy="u").to_numpy()


def test_an_s_shaped_cost_with_a_period_does_as_well_as_any_schedule_on_a_lattice():
    levels = np.array(list(itertools.product(np.linspace(0, 1, 15) ** 2, repeat=4))).T
    times, weights = np.polynomial.legendre.leggauss(12)
    smokers, burden, cost = 300.0, 0.0, 0.0
    for period, u in enumerate(levels):
        rate, since = 0.17 - 0.4 * u, np.append(2.5 * (times + 1), 5)[:, None]
        path = smokers * np.exp(rate * since) / (1 + smokers * 0.25e-3 * np.expm1(rate * since) / rate)
        discounted = 2.5 * weights * np.exp(-0.03 * (5 * period + since[:-1, 0]))
        smokers, burden = path[-1], burden + discounted @ path[:-1]
        cost = cost + discounted.sum() * u**2 / (0.09 + u**2)
    lattice = (burden + WEIGHTS[:, None] * cost).min(axis=1)
    found = optima(horizon=20, dynamics="equations: {S: ", period=", period: 5", cost="u^2/(0.09 + u^2)")
    assert (found <= lattice * (1 + 1e-6)).all()
    np.testing.assert_allclose(found, lattice, rtol=1e-2)


@pytest.mark.parametrize(("cost", "nominal"), [("sqrt(u)", 300), ("(1 + 2*u - abs(3*u - 1))", 3e4)])
def test_a_concave_cost_in_discrete_time_gets_the_best_of_all_schedules_of_nothing_and_everything(cost, nominal):
    """Both costs are 0 at u = 0, and 1 at u = 1. Near the second nominal weight, doing nothing is the one optimum."""
    smokers, burden, use = np.array([300.0]), np.zeros(1), np.zeros(1)
    for discount in np.exp(-0.03 * np.arange(16)):
        u, smokers = np.tile([0, 1], len(smokers)), smokers.repeat(2)
        burden, use = burden.repeat(2) + discount * smokers, use.repeat(2) + discount * u
        smokers = smokers * (1.17 - 0.25e-3 * smokers - 0.4 * u)
    found = optima(nominal, horizon=16, dynamics="next: {S: S + ", period="", cost=cost)
    np.testing.assert_allclose(found, [(burden + c * use).min() for c in WEIGHTS], rtol=1e-4)


def test_a_fixed_cost_of_acting_is_paid_until_the_best_time_and_no_longer():
    def logistic(start, rate, time):
        return start * np.exp(rate * time) / (1 + start * 0.25e-3 * np.expm1(rate * time) / rate)

    times, weights = np.linspace(0, 20, 2001), np.array([300, 500])
    stops = times[::2, None]
    paths = logistic(logistic(300, -0.23, np.minimum(times, stops)), 0.17, np.maximum(times - stops, 0))
    burden = np.trapezoid(paths * np.exp(-0.03 * times), times)
    best = (burden - weights[:, None] * np.expm1(-0.03 * stops[:, 0]) / 0.03).min(axis=1)
    found = optima(3e4, weights, horizon=20, dynamics="equations: {S: ", period="", cost="(if(u > 0, 1, 0) + u^2)/2")
    np.testing.assert_allclose(found, best, rtol=2e-4)
