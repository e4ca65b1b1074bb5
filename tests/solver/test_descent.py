"""The second optimiser, on large and delayed models: against CasADi, closed forms and the Newton sweep."""

import json

import casadi
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smokeua
from smokeua.model.reading.load import parse_model

DESCENT = "quasi-Newton descent"
# Infection takes `wait` to show, and a campaign takes `slow` to act.
OUTBREAK = parse_model("""
name: outbreak
horizon: 40
run_in: 4
parameters: {beta: 0.6, gamma: 0.25, wait: 2, slow: 3, beds: 1, money: 100}
initial: {S: 0.99, I: 0.01}
equations:
  S: -(1 - lag(u, slow))*beta*S*lag(I, wait)
  I: (1 - lag(u, slow))*beta*S*lag(I, wait) - gamma*I
controls: {u: [0, 0.8]}
objective: {burden: I, spending: 0.2*u^2, terminal: "5*lag(I, wait)"}
constraints:
  wards: {always: "lag(I, wait) <= beds"}
  budget: {total: u <= money}
""")


def outbreak_by_casadi(values, step):
    """Trapezoidal collocation on steps that divide every delay, with a control for each step."""
    wait, slow, run_in, count = (round(time / step) for time in (values["wait"], values["slow"], 4, 44))
    problem = casadi.Opti()
    s, i, u = problem.variable(count + 1), problem.variable(count + 1), problem.variable(count - run_in)
    earlier, acting = casadi.vertcat(np.full(wait, 0.01), i)[: count + 1], casadi.vertcat(np.zeros(run_in + slow), u)

    def over_steps(series):
        return step * (series[1:] + series[:-1]) / 2

    infected = (1 - acting[:count]) * over_steps(values["beta"] * s * earlier)
    problem.subject_to([s[0] == 0.99, i[0] == 0.01, problem.bounded(0, u, 0.8)])
    problem.subject_to([casadi.diff(s) == -infected, casadi.diff(i) == infected - over_steps(values["gamma"] * i)])
    problem.subject_to([earlier[run_in:] <= values["beds"], step * casadi.sum1(u) <= values["money"]])
    problem.minimize(casadi.sum1(over_steps(i)[run_in:]) + 0.2 * step * casadi.sumsqr(u) + 5 * earlier[-1])
    problem.set_initial(s, np.linspace(0.99, 0.3, count + 1))
    problem.set_initial(i, 0.02)
    problem.set_initial(u, 0.1)
    problem.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes", "tol": 1e-9})
    return problem.solve().value(problem.f)


def test_an_epidemic_in_age_bands_meets_the_reference_in_any_batch(reference):
    model = smokeua.load_model(reference / "forms" / "ages.yaml")
    samples = pd.DataFrame({"q": model.parameters["q"] * np.linspace(1, 1.2, 11)})
    result, last = smokeua.solve(model, samples).sel(strategy="both"), smokeua.solve(model, samples[-1:])
    assert result.converged.all()
    assert result.method == DESCENT
    assert result.J[0] == pytest.approx(13708.2, rel=1e-4)
    assert result.J[-1] == last.J.sel(strategy="both")


@pytest.mark.parametrize("steps", [None, 200])
def test_cohorts_meet_the_reference(reference, steps):
    """The strategies save under 1% of J, so the usual grid is judged by that saving. A fine one gives all digits."""
    model = smokeua.load_model(reference / "forms" / "cohorts.yaml")
    result = smokeua.solve(model, strategies=["u", "u+v"], steps=steps).squeeze("sample")
    for strategy, (cost, *others) in {
        "u": (-2.4173282e13, 1.228263e10, 2.361201e6, 1.59452e10),
        "u+v": (-2.4358367e13, 8.89567e10, 1.341017e7, 5.67253e10),
    }.items():
        ours, none = result.sel(strategy=strategy), result.sel(strategy="none")
        assert pytest.approx(cost, abs=1e-7 * -cost if steps else 1e-4 * (none.J.item() - cost)) == ours.J
        found = ours.spending, ours.QALYs - none.QALYs, none.treatment - ours.treatment
        np.testing.assert_allclose(found, others, rtol=1e-3)


@given(st.floats(0, 3.5), st.floats(0, 2))
@settings(max_examples=20)
def test_any_delay_in_the_control_gives_the_closed_form(reference, delay, spare):
    """While the lagged state still has its starting value, x' = u(t - s), and so J = s + tanh(3 - s)."""
    model = smokeua.load_model(reference / "forms" / "delay.yaml")
    samples = pd.DataFrame({"r": [1, max(3 - delay, 0) + spare], "s": [2, delay]})
    result = smokeua.solve(model, samples).sel(strategy="steer")
    np.testing.assert_allclose(result.J, [2 + np.tanh(1), min(delay, 3) + np.tanh(max(3 - delay, 0))], rtol=1e-4)


@pytest.mark.parametrize(
    "changed", [{}, {"wait": 0.5, "slow": 0}, {"wait": 3, "money": 4}, {"slow": 1, "beds": 0.06, "money": 10}]
)
def test_delays_with_a_run_in_and_constraints_agree_with_casadi(changed):
    values = OUTBREAK.parameters | changed
    result = smokeua.solve(OUTBREAK, pd.DataFrame([values])).sel(strategy="u").squeeze()
    coarse, fine = (outbreak_by_casadi(values, step) for step in (0.25, 0.125))
    assert result.feasible
    assert pytest.approx(fine + (fine - coarse) / 3, rel=2e-4) == result.J
    assert list(result.shadow_price > 0) == ["beds" in changed, "money" in changed]


@pytest.mark.parametrize(("name", "typed"), [("budget", "rho*Q"), ("wards", "gamma*I")])
def test_a_delay_of_zero_meets_the_reference_of_the_model_without_it(reference, name, typed):
    text = (reference / "limits" / f"{name}.yaml").read_text()
    model = parse_model(text.replace(typed, f"lag({typed}, d)", 1).replace("parameters: {", "parameters: {d: 0, "))
    answers = json.loads((reference / "limits" / "answers.json").read_text())[name]
    strategy = list(model.strategies)[-1]
    expected = [answers["nominal"][strategy], *(each["strategies"][strategy] for each in answers["samples"])]
    samples = pd.DataFrame([model.parameters, *(model.parameters | each["values"] for each in answers["samples"])])
    result = smokeua.solve(model, samples, strategies=[strategy]).sel(strategy=strategy)
    assert result.method == DESCENT
    assert result.converged.all()
    assert list(result.feasible) == [each["feasible"] for each in expected]
    np.testing.assert_allclose(result.J[result.feasible], [each["J"] for each in expected if "J" in each], rtol=3e-4)
    np.testing.assert_allclose(result.shadow_price[0], list(expected[0]["shadow_price"].values()), rtol=0.03)


def test_every_function_has_the_slope_that_the_newton_sweep_gives_it(model_of):
    def solved(x):
        model = model_of(
            "horizon: 2\nsigned: true\nparameters: {d: 0, p: 1.7}\ninitial: {x: 0.5, y: 0.2}",
            "controls: {u: [0, 1], v: [-1, 1]}\nstrategies: {both: [u, v]}\nequations:",
            f"  x: sin({x}) - u*x/(1 + exp(-4*y)) + 0.3*tanh(v + y) + 0.1*sqrt(1 + y)",
            "  y: x^p*cos(v) - y*(1 + y^2)^(0.1*u) - 0.1*y^1.5",
            "objective: {burden: 'log(1 + x^2) + abs(y + 1) + max(x, -5)', spending: u^2 + v^2, terminal: x*y}",
        )
        return smokeua.solve(model, pd.DataFrame({"p": [1.3, 1.7]})).sel(strategy="both")

    ours, newton = solved("lag(x, d)"), solved("x")
    assert [ours.method, newton.method] == [DESCENT, "Newton sweep"]
    np.testing.assert_allclose(ours.J, newton.J, rtol=1e-4)
    np.testing.assert_allclose(ours.spending, newton.spending, rtol=3e-3)


def test_one_schedule_for_all_samples_has_the_closed_form(model_of):
    """A unit of u at t takes max(2 - t - d, 0) off J, so the best shared u is its mean, cut off by each bound."""
    model = model_of(
        "horizon: 2\nsigned: true\nparameters: {d: 0.5, most: 3}\ninitial: {x: 0}",
        "equations: {x: 'lag(u, d)'}\ncontrols: {u: [0, most]}\nobjective: {burden: -x, spending: u^2/2}",
    )
    delays, times = np.linspace(0, 1.5, 19), np.linspace(0, 2, 4001)
    shared = np.maximum(2 - times - delays[:, None], 0).mean(axis=0)
    samples = pd.DataFrame({"d": delays, "most": 3 + delays})
    run = smokeua.simulate(model, samples, controls=smokeua.robust_plan(model, samples, "u"))
    assert run.J.mean() == pytest.approx(-np.trapezoid(shared**2, times) / 2, rel=3e-4)


def test_a_shared_schedule_keeps_the_constraints_of_a_delayed_model():
    random = np.random.default_rng(0)
    samples = pd.DataFrame({"beta": random.uniform(0.7, 0.8, 20), "wait": random.uniform(1.5, 2.5, 20)})
    samples = samples.assign(slow=1, beds=0.1, money=14)
    run = smokeua.simulate(OUTBREAK, samples, controls=smokeua.robust_plan(OUTBREAK, samples, "u", confidence=1))
    own = smokeua.solve(OUTBREAK, samples).sel(strategy="u")
    assert run.feasible.all()
    assert run.slack.sel(constraint="wards").min() == pytest.approx(0, abs=1e-4)
    assert (own.J <= run.J * (1 + 3e-4)).all()

    alone = smokeua.robust_plan(OUTBREAK, samples[:1], "u", confidence=1)
    assert pytest.approx(own.J[0].item(), rel=1e-3) == smokeua.simulate(OUTBREAK, samples[:1], controls=alone).J


def test_a_control_with_a_period_can_count_at_the_horizon(model_of):
    """The last level acts for 1 - d and is paid for at the end, and the first acts for 1 and is paid for as it goes."""
    model = model_of(
        "horizon: 2\nsigned: true\nparameters: {d: 0.5, most: 9}\ninitial: {x: 0}\nequations: {x: 'lag(u, d)'}",
        "controls: {u: {bounds: [0, 3], period: 1}}\nobjective: {spending: u^2/2, terminal: u^2 - x}",
        "constraints: {last: {final: u <= most}}",
    )
    delay, last = np.array([0.1, 0.4, 0.1]), np.array([0.3, 0.2, 0.25])
    result = smokeua.solve(model, pd.DataFrame({"d": delay, "most": [9, 9, 0.25]})).sel(strategy="u")
    np.testing.assert_allclose(result.J, -0.5 + 1.5 * last**2 - (1 - delay) * last, rtol=1e-4)
    np.testing.assert_allclose(result.shadow_price.squeeze(), [0, 0, 0.15], rtol=1e-2)


def test_a_large_model_in_discrete_time_has_the_optimum_of_its_total(model_of):
    """Twenty like groups under one control are one group with twenty times the people."""

    def solved(groups):
        model = model_of(
            f"horizon: 12\nsizes: {{n: {groups}}}\nindices: {{k: n}}\nparameters: {{stay: 0.9}}",
            "initial: {S_k: 100/n}",
            "next: {S_k: (stay - u)*S_k + 5/n}\ncontrols: {u: [0, 0.5]}\ndiscount: 0.03",
            "objective: {burden: sum(S_k), spending: 2000*u^2}\nconstraints: {places: {always: u*sum(S_k) <= 6}}",
        )
        return smokeua.solve(model, pd.DataFrame({"stay": [0.8, 0.95]})).sel(strategy="u")

    ours, newton = solved(20), solved(1)
    assert [ours.method, newton.method] == [DESCENT, "Newton sweep"]
    np.testing.assert_allclose(ours.J, newton.J, rtol=1e-5)
    np.testing.assert_allclose(ours.shadow_price, newton.shadow_price, rtol=1e-2)
