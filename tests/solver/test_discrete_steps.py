"""Runs and optima in discrete time, against closed forms, plain loops and CasADi."""

import itertools

import casadi
import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.errors import InputError
from smokeua.model.reading.load import parse_model
from smokeua.study.reading.input_tables import read_schedule

# With u at rest, x is 64·a^(t + 2). The control adds to z alone.
COURSE = """
name: course
horizon: 8
calendar: 2024
run_in: 2
parameters: {a: 0.5, b: 1}
series: {price: {points: {2024: 1, 2027: 3}, between: step}}
initial: {x: 64, z: 0}
next:
  x: a*x
  z: b*z + u*if(t < 2, 1, 10)
controls: {u: [0, 9]}
smokers: x
outputs:
  discounted: {total: x, discount: log(2)}
  paid: {total: price}
  early: {value: x, at: 2027}
  last: {final: z}
  most: {peak: t^2*x}
  when: {peak_time: t^2*x}
  level: {peak_time: "min(t, 3)"}
  latest: {peak: t}
  effort: {peak: t + u}
"""
# The adjoint is λ(t) = (1 − a^(6 − t))/(1 − a) + w·a^(6 − t), and the control is λ(t + 1)/c within its bounds.
LINEAR = """
name: linear
horizon: 6
parameters: {a: 0.8, c: 2, w: 0.5}
initial: {x: 100}
next: {x: a*x - u}
controls: {u: [0, 1.5]}
objective: {burden: x, spending: c*u^2/2, terminal: w*x}
"""
EPIDEMIC = """
name: epidemic
horizon: 12
parameters: {beta: 0.6, reach: 0.3, money: 150, beds: 240, staff: 22}
initial: {S: 900, I: 100}
next:
  S: S - (1 - v)*beta*S*I/1000 + (0.1 + u)*I
  I: (0.9 - u)*I + (1 - v)*beta*S*I/1000
controls: {u: [0, reach], v: {bounds: [0, 1], period: 5}}
strategies: {both: [u, v]}
objective: {burden: I, spending: 3000*u^2 + 2000*v^2}
constraints:
  wards: {always: I <= beds}
  staff: {always: u*I <= staff}
  budget: {total: 1000*u^2 <= money}
"""


@pytest.fixture(scope="module")
def course():
    return parse_model(COURSE)


@pytest.fixture(scope="module")
def yearly(reference):
    return smokeua.load_model(reference / "forms" / "yearly.yaml")


def test_each_kind_of_output_meets_its_closed_form(course):
    a, t = np.linspace(0.3, 1.2, 11)[:, None], np.arange(9)
    x = 64 * a ** (t + 2)
    result = smokeua.simulate(course, pd.DataFrame({"a": a[:, 0]}), controls={"u": 1}, paths=True)
    expected = {
        "smokers_path": x,
        "time": 2024 + t,
        "smoker_time": x[:, :-1].sum(axis=1),
        "discounted": (x / 2**t)[:, :-1].sum(axis=1),
        "paid": 3 * 1 + 5 * 3,
        "early": x[:, 3],
        "last": 2 * 1 + 6 * 10,
        "most": (t**2 * x).max(axis=1),
        "when": 2024 + (t**2 * x).argmax(axis=1),
        "level": 2027,
        "latest": 8,
        "effort": 7 + 1,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result[name], values, rtol=1e-13, err_msg=name)


@pytest.mark.parametrize("form", ["function", "table", "file"])
def test_a_schedule_acts_in_the_step_that_starts_at_its_time(course, form, tmp_path):
    (tmp_path / "plan.csv").write_text("year,u\n2024,1\n2025,2\n2031,5\n")
    controls = {
        "function": {"u": lambda date: {2024: 1, 2031: 5}.get(date, 2)},
        "table": pd.DataFrame({"u": [1, 2, 5]}, index=[2024, 2025, 2031]),
        "file": read_schedule(tmp_path / "plan.csv", course),
    }
    assert smokeua.simulate(course, controls=controls[form])["last"].item() == 1 + 2 + 5 * 20 + 50


def test_a_time_between_two_steps_is_refused(course, tmp_path):
    (tmp_path / "plan.csv").write_text("year,u\n2024,1\n2025.5,2\n")
    with pytest.raises(InputError, match=r"line 3, column 'year': this time is 2025\.5, but with 'next'"):
        read_schedule(tmp_path / "plan.csv", course)
    with pytest.raises(InputError, match=r"controls: a time is 2025\.5"):
        smokeua.simulate(course, controls=pd.DataFrame({"u": [1, 2]}, index=[2024, 2025.5]))
    with pytest.raises(InputError, match=r"times: a time is 2025\.5"):
        smokeua.simulate(course, times=[2025.5])


def test_a_run_that_turns_negative_or_infinite_is_flagged(course):
    result = smokeua.simulate(course, pd.DataFrame({"b": [-3, 1, 1e200]}), controls={"u": 1})
    assert [text.split(":")[0] for text in result.status.values] == [
        "a state turned negative",
        "converged",
        "a state or a cost became infinite or undefined",
    ]
    np.testing.assert_array_equal(result["last"], [np.nan, 62, np.nan])


@pytest.mark.parametrize(("horizon", "options"), [(6, {}), (6, {"steps": 500}), (1, {})])
def test_the_optimum_and_the_adjoint_meet_their_closed_forms(scatter, horizon, options):
    model = parse_model(LINEAR).replace(horizon=horizon)
    samples = scatter(model, 20, 0.2)
    result = smokeua.solve(model, samples, paths=True, **options).sel(strategy="u")
    (a, c, w), left = samples.to_numpy().T[..., None], np.arange(horizon, -1, -1)
    adjoint = (1 - a**left) / (1 - a) + w * a**left
    u = np.minimum(adjoint[:, 1:] / c, 1.5)
    np.testing.assert_allclose(result.adjoint_path[..., 0], adjoint, rtol=1e-12)
    np.testing.assert_allclose(result.control_path[:, :-1, 0], u, rtol=1e-9)
    np.testing.assert_allclose(result.J, 100 * adjoint[:, 0] + (c * u**2 / 2 - adjoint[:, 1:] * u).sum(1), rtol=1e-12)
    assert (result.steps == horizon).all()


def test_the_yearly_cohort_meets_its_reference_and_its_schedule_can_be_replayed(yearly):
    result = smokeua.solve(yearly, paths=True).isel(sample=0)
    np.testing.assert_allclose(result.J, [47363.511, 42800.094], atol=1e-3)
    replayed = smokeua.simulate(yearly, controls=result.control_path.sel(strategy="help"))
    assert replayed.J.item() == result.J.sel(strategy="help").item()


def test_indices_meet_differences_of_solves(yearly):
    factors = 1 + 1e-4 * np.kron(np.eye(len(yearly.parameters)), [[-1], [1]])
    samples = pd.DataFrame(factors * [*yearly.parameters.values()], columns=[*yearly.parameters])
    solves, indices = smokeua.solve(yearly, samples, tolerance=1e-13), smokeua.sensitivity_indices(yearly)
    for name in ("J", "final_smokers", "spending"):
        below, above = np.log(solves[name].sel(strategy="help").to_numpy().reshape(-1, 2)).T
        np.testing.assert_allclose(indices[name].sel(strategy="help"), (above - below) / 2e-4, atol=1e-4)


def by_casadi(beta, reach, money, beds, staff):
    """J, and the fall in J for a unit more of each limit."""
    problem = casadi.Opti()
    u, v = problem.variable(12), problem.variable(3)
    healthy, ill, cost, wards, treated = 900, 100, 0, [], []
    for t in range(12):
        cost += ill + 3000 * u[t] ** 2 + 2000 * v[t // 5] ** 2
        treated.append(u[t] * ill)
        net = (1 - v[t // 5]) * beta * healthy * ill / 1000 - (0.1 + u[t]) * ill
        healthy, ill = healthy - net, ill + net
        wards.append(ill)
    limits = [casadi.vertcat(*wards) <= beds, casadi.vertcat(*treated) <= staff, 1000 * casadi.sumsqr(u) <= money]
    problem.subject_to([*limits, problem.bounded(0, u, reach), problem.bounded(0, v, 1)])
    problem.minimize(cost)
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    found = problem.solve()
    return found.value(cost), *(np.sum(found.value(problem.dual(limit))) for limit in limits)


def test_constraints_a_period_and_a_moving_bound_together_meet_casadi(scatter):
    model = parse_model(EPIDEMIC)
    samples = scatter(model, 6, 0.4)
    result = smokeua.solve(model, samples).sel(strategy="both")
    expected = np.array([by_casadi(**sample) for sample in samples.to_dict("records")])
    assert result.feasible.all()
    assert (expected[:, 1:] > 0.01).any(axis=0).all(), "each limit binds somewhere"
    np.testing.assert_allclose(result.J, expected[:, 0], rtol=2e-5)
    np.testing.assert_allclose(result.shadow_price, expected[:, 1:], rtol=0.01, atol=1e-3)


def test_a_limit_on_a_control_ends_with_the_last_step_and_one_on_states_holds_at_the_horizon(model_of):
    """x doubles whatever u is, so u·x ≤ 4 gives u = 4, 2, 1. The sum of u then meets y ≤ most only at the horizon."""
    model = model_of(
        "horizon: 3",
        "parameters: {most: 10}",
        "initial: {x: 1, y: 0}",
        "next: {x: 2*x, y: y + u}",
        "controls: {u: [0, 10]}",
        "objective: {spending: (u - 5)^2}",
        "constraints: {flow: {always: u*x <= 4}, stock: {always: y <= most}}",
    )
    result = smokeua.solve(model, pd.DataFrame({"most": [10, 6]}), paths=True).sel(strategy="u")
    np.testing.assert_allclose(result.control_path[:, :-1, 0], [[4, 2, 1], [3, 2, 1]], atol=1e-3)
    np.testing.assert_allclose(result.slack, [[0, 3], [0, 0]], atol=1e-3)


def test_a_fee_is_paid_only_in_the_steps_in_which_it_pays(model_of):
    """Acting at t gains λ·u − u²/2, where λ = 7 − t and u is at most `reach`."""
    model = model_of(
        "horizon: 8",
        "parameters: {fee: 3, reach: 4}",
        "initial: {x: 100}",
        "next: {x: x - u}",
        "controls: {u: [0, reach]}",
        "objective:\n  burden: x\n  spending: u^2/2 + if(u > 0, fee, 0)",
    )
    samples = pd.DataFrame({"fee": [1, 3, 9, 5], "reach": [4, 4, 6, 2]})
    (fee, reach), worth = samples.to_numpy().T[..., None], np.arange(8)
    u = np.minimum(worth, reach)
    expected = 800 - np.maximum(worth * u - u**2 / 2 - fee, 0).sum(axis=1)
    np.testing.assert_allclose(smokeua.solve(model, samples).J.sel(strategy="u"), expected, rtol=1e-6)


def test_calibration_takes_the_same_steps(course):
    data = pd.DataFrame({"year": [2023, 2025, 2028], "y": 64 * 0.7 ** np.array([1, 3, 6])})
    given = {"y": {"value": "x", "likelihood": "normal", "sd": 0.05}}, {"a": [0.5, 0.9]}
    fit = smokeua.calibrate(course, data, *given, draws=400, cores=1)
    assert fit.posterior["a"].mean() == pytest.approx(0.7, abs=2e-4)
    with pytest.raises(InputError, match=r"this time is 2023\.5, but"):
        smokeua.calibrate(course, data.assign(year=data.year + 0.5), *given)


def test_a_control_that_is_all_or_nothing_finds_the_best_of_every_such_schedule(model_of, scatter):
    model = model_of(
        "horizon: 10",
        "parameters: {beta: 0.6, c: 180}",
        "initial: {I: 50}",
        "next: {I: 0.8*I + (1 - u)*beta*(1000 - I)*I/1000}",
        "controls: {u: [0, 0.8]}",
        "objective: {burden: I, spending: c*u}",
    )
    samples = scatter(model, 200, 0.4)
    (beta, c), ill, cost = samples.to_numpy().T[..., None], 50, 0
    for u in np.transpose(list(itertools.product([0, 0.8], repeat=10))):
        ill, cost = 0.8 * ill + (1 - u) * beta * (1000 - ill) * ill / 1000, cost + ill + c * u
    np.testing.assert_allclose(smokeua.solve(model, samples).J.sel(strategy="u"), cost.min(axis=1), rtol=1e-9)
