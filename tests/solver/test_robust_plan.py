"""One schedule for all samples, against CasADi, closed forms, and each sample's own optimum."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from smokeua import InputError, load_model, robust_plan, simulate, solve
from smokeua.model.reading.load import parse_model
from smokeua.solver.sharing import descent

# The cheapest way to a given X(1) is a constant u, with J = u²/2 − w·e·u. Left free, that is u = w·e.
# The target asks for u ≥ goal/e, and the cap for u ≤ cap/e. The equations are undefined where k is negative.
PUSH = """
name: push
horizon: 1
calendar: 2030
parameters: {w: 0, e: 1, goal: 0, cap: 100, most: 8, k: 0}
initial: {X: 0}
equations: {X: e*u + sqrt(k)}
controls: {u: {bounds: [0, most]}}
objective: {spending: u^2/2, terminal: -w*X}
strategies: {push: [u]}
constraints:
  target: {final: X >= goal}
  cap: {total: e*u <= cap}
"""
GOALS = np.random.default_rng(1).permutation(np.linspace(1, 3, 40))


@pytest.fixture(scope="module")
def push():
    return parse_model(PUSH)


@pytest.fixture(scope="module")
def shared(reference):
    """A model, its reference answer, the samples of that, and our plan for all of them."""
    answers = json.loads((reference / "limits" / "robust.json").read_text())

    @cache
    def planned(name):
        model, samples = load_model(reference / "limits" / f"{name}.yaml"), pd.DataFrame(answers[name]["samples"])
        return model, answers[name], samples, robust_plan(model, samples, answers[name]["strategy"], confidence=1)

    return planned


def hypercube(model, count, seed):
    cube = qmc.LatinHypercube(len(model.parameters), seed=seed).random(count)
    return pd.DataFrame((0.95 + 0.1 * cube) * list(model.parameters.values()), columns=list(model.parameters))


@pytest.mark.parametrize("name", ["target", "stock", "wards"])
def test_the_plan_for_all_samples_is_that_of_casadi(shared, name):
    model, answer, samples, plan = shared(name)
    runs = simulate(model, samples, controls=plan)
    assert runs["feasible"].sum() == answer["robust"]["kept"] == 12
    assert runs["J"].mean() == pytest.approx(answer["robust"]["mean_J"], rel=3e-3)
    assert plan.dims == ("time", "control")
    assert plan.attrs["mean_J"] == pytest.approx(float(runs["J"].mean()))
    assert [plan.attrs[key] for key in ("share_kept", "reached", "converged", "failed")] == [1, 1, 1, 0]


@pytest.mark.parametrize("name", ["target", "stock", "wards"])
def test_no_own_optimum_is_worse_than_a_shared_schedule_that_is_feasible_for_it(shared, name):
    model, answer, samples, plan = shared(name)
    own, fixed = (
        solve(model, samples, strategies=[answer["strategy"]], plan=each).isel(strategy=1)
        for each in ("tailored", plan)
    )
    assert fixed["feasible"].all()
    assert own["feasible"].all()
    assert (own["J"] <= fixed["J"] * (1 + 1e-4)).all()


@pytest.mark.parametrize("name", ["target", "stock", "wards"])
def test_one_sample_gets_its_own_optimum(shared, name):
    model, answer, samples, _ = shared(name)
    own = solve(model, samples[3:4], strategies=[answer["strategy"]])["J"][0, 1]
    plan = robust_plan(model, samples[3:4], answer["strategy"])
    assert plan.attrs["mean_J"] == pytest.approx(float(own), rel=3e-4)
    assert plan.attrs["share_kept"] == 1


def test_a_control_changes_only_at_multiples_of_its_period(shared):
    *_, plan = shared("target")
    changes = plan["time"][1:][(plan.diff("time") != 0).any("control").to_numpy()]
    assert changes.to_numpy() == pytest.approx([10, 20, 30, 40])


def test_asked_for_nine_in_ten_it_keeps_about_that_many_fresh_samples(shared):
    model, *_ = shared("stock")
    samples = hypercube(model, 1000, seed=1)
    plan = robust_plan(model, samples, "vaccinate", confidence=0.9)
    assert 0.9 <= simulate(model, samples, controls=plan)["feasible"].mean() == plan.attrs["share_kept"] <= 0.91
    assert 0.88 <= simulate(model, hypercube(model, 4000, seed=2), controls=plan)["feasible"].mean() <= 0.93


def test_a_plan_that_bends_round_many_samples_keeps_some_to_spare(shared):
    """Each of these caps binds at a time of its own. Without the spare samples, the plan would keep exactly 360."""
    model, *_ = shared("wards")
    samples = hypercube(model, 400, seed=1).drop(columns="most")
    assert 0.905 <= robust_plan(model, samples, "distance", confidence=0.9, steps=50).attrs["share_kept"] <= 0.92


def test_the_plan_does_not_depend_on_the_number_of_threads(shared):
    model, answer, samples, plan = shared("stock")
    with threadpool_limits(4):
        assert robust_plan(model, samples, answer["strategy"], confidence=1).identical(plan)


@pytest.mark.parametrize(("confidence", "count"), [(1, 40), (0.95, 38), (0.9, 36), (0.51, 21), (0.01, 1)])
def test_the_plan_meets_the_quantile_of_the_goals(push, confidence, count):
    plan = robust_plan(push, pd.DataFrame({"goal": GOALS}), "push", confidence)
    assert plan.to_numpy() == pytest.approx(np.sort(GOALS)[count - 1], rel=2e-4)
    assert plan.attrs["share_kept"] == count / 40
    assert plan["time"][[0, -1]].to_numpy().tolist() == [2030, 2031]


def test_the_confidence_is_for_all_constraints_together(push):
    """Two samples with easy goals have a cap that no useful plan keeps, so the target must hold in two more."""
    samples = pd.DataFrame({"goal": GOALS, "cap": np.where(GOALS < 1.06, 1.2, 100)})
    plan = robust_plan(push, samples, "push", confidence=0.9)
    assert plan.to_numpy() == pytest.approx(np.sort(GOALS)[37], rel=2e-4)


@pytest.mark.parametrize("risk", [0.01, 0.1, 0.33, 1])
def test_risk_minimises_the_mean_of_the_worst_regrets(push, risk):
    """A sample's regret is (u − w)²/2. The tail's mean follows from Rockafellar and Uryasev's formula."""
    weights = GOALS**2 / 2

    def tail(level):
        regrets = (level - weights) ** 2 / 2
        return min(edge + np.maximum(regrets - edge, 0).mean() / risk for edge in regrets)

    best = minimize_scalar(tail, bounds=(0, 8), options={"xatol": 1e-9})
    plan = robust_plan(push, pd.DataFrame({"w": weights}), "push", risk=risk)
    assert plan.to_numpy() == pytest.approx(best.x, rel=1e-3)
    assert plan.attrs["tail_regret"] == pytest.approx(best.fun, rel=2e-4)


def test_without_constraints_the_plan_minimises_the_mean_or_the_worst_regret():
    model, samples = parse_model(PUSH.split("constraints")[0]), pd.DataFrame({"w": [1, 2, 6] * 10})
    assert robust_plan(model, samples, "push").to_numpy() == pytest.approx(3, rel=1e-4)
    assert robust_plan(model, samples, "push", risk=0.2).to_numpy() == pytest.approx((1 + 6) / 2, rel=1e-4)


def test_each_sample_follows_the_plan_as_far_as_its_own_bound(push):
    """Beyond 1, only the other two samples feel the control, and they want the mean of their weights."""
    samples = pd.DataFrame({"w": [3, 9, 11], "most": [1, 12, 13]})
    plan = robust_plan(push, samples, "push", confidence=1)
    assert plan.to_numpy() == pytest.approx(10, rel=1e-4)
    assert simulate(push, samples, controls=plan)["J"].to_numpy() == pytest.approx([-2.5, -40, -60], rel=1e-3)


def test_a_sample_that_is_out_of_reach_is_the_one_that_is_given_up(push):
    """It misses by less than any other, at every level that comes into question."""
    samples = pd.DataFrame({"goal": [1, 2, 3, 0.5], "most": [8, 8, 8, 0.499]})
    plan = robust_plan(push, samples, "push", confidence=0.75)
    assert plan.to_numpy() == pytest.approx(3, rel=2e-4)


@pytest.mark.parametrize(
    ("samples", "kept"),
    [
        ({"goal": [1, 2, 3, 9, 10]}, 3),
        ({"goal": [1, 1.1, 1.2, 4, 5], "cap": [1.5, 1.5, 1.5, 4.5, 5.5]}, 3),
        ({"goal": [9, 10, 11, 12, 13]}, 0),
    ],
    ids=["some out of reach", "each alone but not together", "all out of reach"],
)
def test_a_confidence_out_of_reach_is_said_and_the_nearest_plan_given(push, samples, kept):
    with pytest.warns(RuntimeWarning, match=f"in 95% of the samples. The nearest keeps them in {kept} of 5"):
        plan = robust_plan(push, pd.DataFrame(samples), "push")
    assert (plan.attrs["reached"], plan.attrs["share_kept"]) == (0, kept / 5)
    assert simulate(push, pd.DataFrame(samples), controls=plan)["feasible"].sum() == kept
    assert "No schedule was found" in plan.attrs["warning"]


def test_doing_nothing_is_judged_like_any_plan(push):
    with pytest.warns(RuntimeWarning, match="1 of 2"):
        plan = robust_plan(push, pd.DataFrame({"goal": [0, 1]}), "none")
    assert (plan == 0).all()


def test_a_failed_sample_is_counted_and_keeps_nothing(push):
    samples = pd.DataFrame({"goal": [1, 2, 3, 0.5], "k": [0, 0, 0, -1]})
    with pytest.warns(RuntimeWarning, match="1 of 4 samples failed"):
        plan = robust_plan(push, samples, "push", confidence=0.75)
    assert plan.to_numpy() == pytest.approx(3, rel=2e-4)
    assert (plan.attrs["failed"], plan.attrs["share_kept"], plan.attrs["reached"]) == (1, 0.75, 1)
    with pytest.warns(RuntimeWarning, match="did not converge.* 1 of 1 samples failed"):
        robust_plan(push, samples[3:], "push")


def test_a_search_that_is_cut_short_says_so(push, monkeypatch):
    monkeypatch.setattr(descent, "_MOST_ROUNDS", 1)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert robust_plan(push, pd.DataFrame({"goal": GOALS}), "push").attrs["converged"] == 0


def test_in_discrete_time_a_cap_holds_up_to_the_last_state(model_of):
    """Only X(3) = Σ (rise − u) binds, so the three equal levels make up for the third largest rise."""
    model = model_of(
        "horizon: 3",
        "parameters: {rise: 2}",
        "initial: {X: 0}",
        "next: {X: X + rise - u}",
        "signed: true",
        "controls: {u: [0, 9]}",
        "objective: {spending: u^2}",
        "strategies: {hold: [u]}",
        "constraints: {cap: {always: X <= 3}}",
    )
    plan = robust_plan(model, pd.DataFrame({"rise": [2, 5, 3, 4]}), "hold", confidence=0.75)
    assert plan["time"].to_numpy().tolist() == [0, 1, 2, 3]
    assert plan.to_numpy() == pytest.approx(3, rel=2e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategy": "psh"}, "strategy: push has no strategy 'psh'. Did you mean 'push'"),
        ({"strategy": ["push"]}, "strategy: "),
        ({"confidence": 95}, "confidence: give a share above 0 and at most 1"),
        ({"confidence": float("nan")}, "confidence: "),
        ({"confidence": None}, "confidence: "),
        ({"risk": 0}, "risk: "),
        ({"risk": True}, "risk: "),
        ({"steps": 1}, "steps: "),
        ({"samples": pd.DataFrame({"gaol": [1]})}, "samples: push has no parameter 'gaol'"),
        ({"samples": pd.DataFrame({"goal": np.ones(100_001)})}, "samples: a plan takes at most 100,000"),
        ({"model": "push"}, "load_model"),
        ({"model": parse_model(PUSH.replace("objective:", "#"))}, "push needs 'controls' and an 'objective'"),
    ],
)
def test_a_bad_argument_is_named(push, arguments, message):
    with pytest.raises(InputError, match=message):
        robust_plan(**{"model": push, "samples": None, "strategy": "push"} | arguments)
