"""Optimal control with corners and jumps, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import smokeua
from smokeua.model.reading.load import parse_model


def solved(samples, *lines, horizon=2):
    head = ["name: test", f"horizon: {horizon}", f"parameters: {{a: {np.median(samples)}}}"]
    result = smokeua.solve(parse_model("\n".join([*head, *lines])), pd.DataFrame({"a": samples})).sel(strategy="u")
    assert result.converged.all(), result.status.to_numpy()
    return result


def test_a_law_from_an_uncertain_date_and_a_price_that_steps():
    """The control is (2 - t)·effect/price, where the effect doubles at `a` and the price at 1.5."""
    starts = np.array([0.31, 0.5, 0.7777, 1.1, 1.3])
    result = solved(
        starts,
        "series: {price: {points: {0: 1, 1.5: 2}, between: step}}",
        "initial: {x: 0}",
        "equations:\n  x: if(t < a, 1, 2)*u",
        "controls: {u: [0, 10]}",
        "objective: {burden: -x, spending: price*u^2/2}",
    )
    left = (2 - starts) ** 3
    np.testing.assert_allclose(result.J, -(8 - left + 4 * (left - 0.125) + 2 * 0.125) / 6, rtol=1e-4)


def test_a_control_that_rests_at_a_capacity_and_at_zero():
    """The control is 2 - t - 0.5, but at most `a`, and 0 while that is negative."""
    caps = np.array([0.4, 0.7, 1.0])
    result = solved(
        caps,
        "initial: {x: 0}",
        "signed: true",
        "equations:\n  x: min(u, a)",
        "controls: {u: [-1, 3]}",
        "objective: {burden: -x, spending: u^2/2 + abs(u)/2}",
    )
    np.testing.assert_allclose(result.J, -(1.5**3 - (1.5 - caps) ** 3) / 6, rtol=3e-4)


def test_a_state_that_stays_at_its_corner():
    """x falls from 1 to 0 by the time √(2/a), under u = a·(t - that time), and stays."""
    weights = np.array([1.0, 2.0, 3.0])
    result = solved(
        weights,
        "initial: {x: 1}",
        "signed: true",
        "equations: {x: u}",
        "controls: {u: [-5, 5]}",
        "objective: {burden: a*abs(x), spending: u^2/2}",
    )
    np.testing.assert_allclose(result.J, 2 / 3 * np.sqrt(2 * weights), rtol=1e-4)


@pytest.mark.parametrize("burden", ["if(x < 1, a, 0)", "a*(1 - tanh(1e5*(x - 1)))/2"])
def test_a_cost_that_ends_when_a_state_passes_a_threshold(burden):
    """A constant control u ends the cost at 1/(1 + u)."""
    costs = np.array([1.0, 2.0, 3.0])
    result = solved(
        costs,
        "initial: {x: 0}",
        "equations: {x: 1 + u}",
        "controls: {u: [0, 5]}",
        f'objective: {{burden: "{burden}", spending: u^2/2}}',
    )
    np.testing.assert_allclose(result.J, np.sqrt(1 + 2 * costs) - 1, rtol=1e-4)


def test_a_rate_that_jumps_when_a_state_passes_a_threshold():
    """The control is constant until x passes 1, and 1 afterwards."""

    def cost(u, boost):
        first = 1 / (1 + u)
        return u**2 / 2 * first - 1 - (2 - first) * (boost + 0.5)

    boosts = np.array([1.5, 2.0, 2.5])
    result = solved(
        boosts,
        "initial: {x: 0}",
        "equations:\n  x: if(x < 1, 1, a) + u",
        "controls: {u: [0, 5]}",
        "objective: {terminal: -x, spending: u^2/2}",
    )
    expected = [minimize_scalar(cost, bounds=(0, 5), args=(boost,)).fun for boost in boosts]
    np.testing.assert_allclose(result.J, expected, rtol=1e-4)


def test_a_fee_for_any_use_of_the_control():
    """The control is 2 - t while that is worth the fee, and then 0."""
    lines = "initial: {x: 0}", "equations: {x: u}", "controls: {u: [0, 3]}"
    result = solved([0.5], *lines, 'objective: {burden: -x, spending: "u^2/2 + if(u > 0, a, 0)"}')
    np.testing.assert_allclose(result.J, -2 / 3, rtol=3e-4)


def test_a_fee_above_a_level_of_the_control():
    """The control is 2 - t while the excess over 1 is worth the fee, and then at most 1."""
    fees = np.array([0.1, 0.125, 0.2])
    result = solved(
        fees,
        "initial: {x: 0}",
        "equations: {x: u}",
        "controls: {u: [0, 3]}",
        'objective: {burden: -x, spending: "u^2/2 + if(u > 1, a, 0)"}',
    )
    excess = np.sqrt(2 * fees)
    np.testing.assert_allclose(result.J, -8 / 6 + excess**3 / 6 + fees * (1 - excess), rtol=3e-4)


def test_a_capacity_a_law_and_two_series_together_meet_casadi(model_of):
    model = model_of(
        "horizon: 20",
        "parameters: {beta: 0.25, gamma: 0.04, rho: 0.05, mu: 0.015, places: 60, seek: 0.03, c: 3000}",
        "series:",
        "  price: {points: {0: 1.0, 4: 1.1, 8: 1.6, 16: 1.8}}",
        "  cohort: {points: {0: 150, 6: 120, 12: 180}, between: step}",
        "definitions:",
        "  uptake: (1 - u)*beta*if(t < 5, 1, 0.8)*price^(-0.4)*P*S/(P + S + Q)",
        "  treated: min(seek*S, places)",
        "initial: {P: 7000, S: 2500, Q: 500}",
        "equations:",
        "  P: cohort - uptake - mu*P",
        "  S: uptake + rho*Q - (gamma + v + 2*mu)*S - treated",
        "  Q: (gamma + v)*S + treated - (rho + mu)*Q",
        "controls: {u: [0, 0.6], v: [0, 0.2]}",
        "discount: log(1.035)",
        "objective: {burden: S, spending: c*u^2/2 + 40*c*v^2/2}",
        "strategies: {both: [u, v]}",
        "outputs: {quits: {total: treated}}",
    )
    result = smokeua.solve(model).isel(sample=0)
    np.testing.assert_allclose(result.J, [51173.57, 30864.04], rtol=1e-4)
    np.testing.assert_allclose([result.spending, result.quits], [[0, 7602.354], [1200, 929.4219]], rtol=2e-3)


def test_a_steep_switch_in_a_state_gives_the_optimum_of_the_same_switch_written_with_tanh(model_of):
    model = model_of(
        "horizon: 50",
        "parameters: {b: 0.2, g: 0.1, c: 1e6, k: 0.01, s: 1e5}",
        "initial: {S: 2e5}",
        "equations: {S: b*S*(1-S/1e6) - g*S - u*S/(1+exp(k*(S-s)))}",
        "controls: {u: [0, 0.5]}",
        "objective: {burden: S, spending: c*u^2}",
    )
    assert smokeua.solve(model).J.sel(strategy="u").item() == pytest.approx(20468827, rel=1e-6)
