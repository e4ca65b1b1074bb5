"""Runs of models with delays, against closed forms and against the method of steps with SciPy's integrator."""

import bisect
import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize_scalar

import smokeua
from smokeua.model.reading.load import parse_model
from smokeua.replication.runs import SolvedScenario

LINEAR = parse_model(
    """
name: linear
horizon: 10
signed: true
parameters: {d: 1, k: 1, fast: 0}
initial: {x: 1, y: 1}
equations: {x: "-k*lag(x, d)", y: fast*(x - y)}
""",
    "linear.yaml",
    {},
)
# Everyone is latent for exactly tau, and then infectious for exactly g.
FIXED = parse_model(
    """
name: fixed
horizon: 400
parameters: {beta: 0.5, tau: 3, g: 5, start: 1}
initial: {S: 1000, E: 0, I: 1, R: 0}
definitions:
  infected: beta*S*I/1000
  onset: if(t < start*tau, 0, lag(infected, tau))
  recovery: if(t < g, 1/g, lag(onset, g))
equations: {S: -infected, E: infected - onset, I: onset - recovery, R: recovery}
""",
    "fixed.yaml",
    {},
)
CAMPAIGN = parse_model(
    """
name: campaign
horizon: 8
calendar: 2020
run_in: 3
parameters: {d: 1.3, s: 0.9, least: 0.1}
series:
  pull: {points: {2017: 1, 2019: 1.5, 2022.5: 0.8}, between: step}
initial: {P: 0.8, S: 0.2}
controls: {u: [least, 1]}
definitions: {starts: pull*P*S, quits: (0.2 + u)*S}
equations:
  P: lag(quits, s) - starts
  S: lag(starts, d) - quits
smokers: S + lag(S, 2*d)
objective: {burden: "sqrt(t)*lag(S, d)", spending: "u*lag(u, s)", terminal: "lag(P, 0.5)"}
outputs:
  most: {peak: "lag(S, d) - S/2"}
  when: {peak_time: "lag(S, d) - S/2"}
  early: {value: "lag(S, d) + lag(u, s)", at: 2021}
constraints:
  fall: {always: "lag(S, d) - S/2 <= 0.3"}
  ever: {total: "u*lag(u, s) <= 1"}
""",
    "campaign.yaml",
    {},
)


def by_steps(time, delay, rate=1):
    """x' = -rate·x(t - delay) from x = 1, in exact arithmetic."""
    if not delay:
        return math.exp(-rate * time)
    time, delay, rate = map(Fraction, (time, delay, rate))
    terms = range(min(int(time / delay) + 2, 80))
    return float(sum((-rate * (time - (j - 1) * delay)) ** j / math.factorial(j) for j in terms))


def method_of_steps(rates, start, edges):
    """The solution as a function of time. No interval between `edges` may be longer than a delay."""
    pieces = []

    def at(time):
        return start if time <= edges[0] else pieces[min(bisect.bisect_left(edges, time), len(pieces)) - 1](time)

    for first, last in itertools.pairwise(edges):

        def inside(time, now, first=first, last=last):
            return rates(min(max(time, first + 1e-12), last - 1e-12), now, at)

        solution = solve_ivp(inside, (first, last), at(first), "DOP853", rtol=1e-11, atol=1e-13, dense_output=True)
        pieces.append(solution.sol)
    return at


def test_each_sample_has_its_own_delay_from_zero_to_beyond_the_horizon():
    delays, times = [1, 0, 1e-9, 1e-3, 0.02, 0.1, 0.3, 0.7, 1.5, 3, 10, 20], [0, 0.5, 1, 2.2, 10]
    runs = smokeua.simulate(LINEAR, pd.DataFrame({"d": delays}), times=times)
    expected = [[by_steps(time, delay) for time in times] for delay in delays]
    np.testing.assert_allclose(runs.state_path.sel(state="x"), expected, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(runs.final_state.sel(state="x"), np.array(expected)[:, -1], rtol=1e-6)


@given(st.floats(0, 4), st.floats(-1, 1))
def test_any_delay_and_rate_give_the_closed_form(delay, rate):
    delay, rate = round(delay, 6), round(rate, 6)
    run = smokeua.simulate(LINEAR, pd.DataFrame({"d": [delay], "k": [rate]}))
    assert run.final_state.sel(state="x").item() == pytest.approx(by_steps(10, delay, rate), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("changes", [3, 3000])
@pytest.mark.parametrize(("inflow", "order"), [("lag(u, s)", 1), ("y", 2)])
def test_each_change_of_a_control_adds_its_own_response(model_of, inflow, order, changes):
    """Thousands of changes outlast the room for the history, so the oldest are dropped on the way."""
    model = model_of(
        "horizon: 4\nsigned: true\nparameters: {d: 0.3, s: 0.2}\ninitial: {x: 0, y: 0}\ncontrols: {u: [0, 1]}",
        f"equations: {{x: '{inflow} - lag(x, d)', y: 'lag(u, s)'}}\nobjective: {{spending: u^2}}",
    )
    times, levels = np.linspace(0, 4, changes, endpoint=False), np.random.default_rng(0).random(changes)
    samples = pd.DataFrame({"d": [0.3, 0.11, 1.5], "s": [0.2, 0.0, 0.77]})
    run = smokeua.simulate(model, samples, controls=pd.DataFrame({"u": levels}, index=times))
    for (d, s), found in zip(samples.to_numpy(), run.final_state.sel(state="x"), strict=True):
        terms = [
            (-1) ** k * (4 - s - times - k * d).clip(0) ** (k + order) / math.factorial(k + order) for k in range(20)
        ]
        assert found == pytest.approx(np.sum(terms, axis=0) @ np.diff(levels, prepend=0), rel=1e-6)
    np.testing.assert_allclose(run.spending, 4 * np.mean(levels**2), rtol=1e-9)


def test_a_run_does_not_depend_on_those_beside_it():
    samples = pd.DataFrame({"d": np.random.default_rng(0).uniform(-0.2, 2, 21)})
    together = smokeua.simulate(LINEAR, samples).final_state
    for row in (0, 8, 20):
        np.testing.assert_array_equal(smokeua.simulate(LINEAR, samples.iloc[[row]]).final_state[0], together[row])


def test_a_negative_delay_and_a_very_stiff_sample_are_flagged():
    runs = smokeua.simulate(LINEAR, pd.DataFrame({"d": [-0.1, 1, 1], "fast": [0, 1e8, 2e3]}))
    assert runs.converged.values.tolist() == [False, False, True]
    assert "a delay is negative" in runs.status[0].item()
    assert "cannot be this stiff" in runs.status[1].item()
    assert runs.final_state[:2].isnull().all()
    # Its history takes thousands of short steps.
    assert runs.final_state[2, 0] == pytest.approx(by_steps(10, 1), rel=1e-6)


def test_fixed_periods_empty_their_states_and_give_the_final_size():
    samples = pd.DataFrame({"beta": [0.5, 0.4, 1.5, 0.5], "tau": [3, 0.01, 7.3, 0]})
    runs = smokeua.simulate(FIXED, samples)
    assert runs.converged.all()
    left, latent, infectious, recovered = runs.final_state.values.T
    # The first case is infectious for half as long as the others.
    np.testing.assert_allclose(np.log(1000 / left), samples.beta * 5 * (1000.5 - left) / 1000, rtol=1e-3)
    np.testing.assert_allclose(left + recovered, 1001, rtol=1e-6)
    assert (latent + infectious < 1e-3).all()


def test_a_state_that_the_history_drives_below_zero_is_flagged():
    # Before the start, infections are taken to have run at their starting rate, but nobody is latent.
    run = smokeua.simulate(FIXED, pd.DataFrame({"start": [0], "beta": [0.1]}))
    assert "turned negative" in run.status.item()


def test_a_narrow_pulse_is_not_lost_in_a_long_quiet_history(model_of):
    model = model_of(
        "horizon: 1000",
        "parameters: {d: 700}",
        "initial: {clock: 0, x: exp(-64), total: 0}",
        "equations: {clock: 1, x: '-8*(min(clock, 8) - 4)*x*if(t < 8, 1, 0)', total: 'lag(x, d)'}",
        "outputs: {top: {peak: 'lag(x, d)'}, when: {peak_time: 'lag(x, d)'}}",
    )
    runs = smokeua.simulate(model, pd.DataFrame({"d": [700, 333.3, 91]}))
    np.testing.assert_allclose(runs.top, 1, rtol=1e-6)
    np.testing.assert_allclose(runs.when, [704, 337.3, 95], atol=1e-4, rtol=0)
    np.testing.assert_allclose(runs.final_state.sel(state="total"), math.sqrt(math.pi) / 2, rtol=1e-5)


def test_a_state_may_vanish_for_good_but_is_flagged_if_it_returns_from_below_the_smallest_numbers(model_of):
    model = model_of(
        "horizon: 2000",
        "parameters: {later: 0}",
        "initial: {E: 1, I: 1}",
        "equations: {E: 'if(t < 1800, 2, 2 + later)*lag(I, 0.1) - E', I: E/10 - 2*I}",
    )
    runs = smokeua.simulate(model, pd.DataFrame({"later": [0, 200]}))
    assert runs.converged.values.tolist() == [True, False]
    assert (runs.final_state[0] < 1e-250).all()


def test_the_index_to_a_delay_is_that_of_the_closed_form(model_of):
    model = model_of(
        "horizon: 2.5",
        "signed: true",
        "parameters: {d: 1}",
        "initial: {x: 1}",
        "equations: {x: '-lag(x, d)'}",
        "smokers: x",
    )
    slope = (by_steps(2.5, 1 + 1e-6) - by_steps(2.5, 1 - 1e-6)) / 2e-6
    index = smokeua.sensitivity_indices(model).final_smokers.item()
    assert index == pytest.approx(slope / by_steps(2.5, 1), rel=1e-4)


def test_the_published_optimum_with_a_lagged_control_has_its_cost(reference):
    def optimum(t):
        return (math.exp(t) - math.exp(2 - t)) / (math.e**2 + 1) if t < 1 else 0

    run = smokeua.simulate(smokeua.load_model(reference / "forms/delay.yaml"), controls={"u": optimum})
    assert run.J.item() == pytest.approx(2 + math.tanh(1), rel=1e-6)


@pytest.mark.parametrize(("d", "s", "least"), [(1.3, 0.9, 0.1), (0.4, 3.5, 0.3)])
def test_every_output_agrees_with_the_method_of_steps_through_a_run_in(d, s, least):
    def u(t):
        return least if t < 0 else max(least, 0.9 if t < 2 else 0.2 if t < 4.4 else 0.6)

    def starts(t, x):
        return (1 if t < -1 else 1.5 if t < 2.5 else 0.8) * x[0] * x[1]

    def rates(t, x, at):
        return [(0.2 + u(t - s)) * at(t - s)[1] - starts(t, x), starts(t - d, at(t - d)) - (0.2 + u(t)) * x[1]]

    edges = np.arange(-30, 81) / 10  # every jump falls on one
    at = method_of_steps(rates, np.array([0.8, 0.2]), edges.tolist())

    def total(rate):
        return sum(quad(rate, first, last)[0] for first, last in itertools.pairwise(edges[30:]))

    def fall(t):
        return at(t - d)[1] - at(t)[1] / 2

    best = max(edges[30:], key=fall)
    around = max(best - 0.1, 0), min(best + 0.1, 8)
    when = minimize_scalar(lambda t: -fall(t), bounds=around, options={"xatol": 1e-9}).x
    spending, times = total(lambda t: u(t) * u(t - s)), np.array([0, 0.7, 3.3, 8])
    expected = {
        "J": total(lambda t: math.sqrt(t) * at(t - d)[1]) + spending + at(7.5)[0],
        "spending": spending,
        "final_smokers": at(8)[1] + at(8 - 2 * d)[1],
        "most": fall(when),
        "early": at(1 - d)[1] + u(1 - s),
        "slack": [0.3 - fall(when), 1 - spending],
        "state_path": [at(t) for t in times],
        "smokers_path": [at(t)[1] + at(t - 2 * d)[1] for t in times],
    }
    schedule = pd.DataFrame({"u": [0.9, 0.2, 0.6]}, index=[2020, 2022, 2024.4])
    samples = pd.DataFrame({"d": [d], "s": [s], "least": [least]})
    run = smokeua.simulate(CAMPAIGN, samples, controls=schedule, times=2020 + times).isel(sample=0)
    for name, value in expected.items():
        np.testing.assert_allclose(run[name], value, rtol=1e-6, err_msg=name)
    assert run.when.item() == pytest.approx(2020 + when, abs=1e-4)


def test_a_claim_can_be_about_smokers_who_are_counted_with_a_lag():
    scenario = SolvedScenario(dataclasses.replace(LINEAR, smokers=LINEAR.lags[0]), "no control")
    assert scenario.path(LINEAR.lags[0])[-1] == pytest.approx(by_steps(9, 1), rel=1e-6)


def test_what_cannot_be_had_with_delays_is_refused():
    with pytest.raises(smokeua.InputError, match="the textbook sweep takes no delays"):
        smokeua.solve(LINEAR, method="textbook")
    with pytest.raises(smokeua.InputError, match="no 'adjoint_path' for a model with delays"):
        smokeua.solve(LINEAR, paths=["adjoint_path"])
