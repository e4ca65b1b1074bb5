"""`calendar` and `run_in`, against closed forms."""

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.model.reading.load import parse_model
from smokeua.study.reading.input_tables import read_schedule

HISTORY = parse_model("""
name: history
calendar: 2024
run_in: 24
horizon: 10
parameters: {k: 0.05}
series:
  tax: {points: {2000: 0, 2014: 0.02, 2029: 0.1}, between: step}
initial: {x: 1000}
equations: {x: -(k + tax + u)*x}
controls: {u: [0, 1]}
objective: {burden: x, spending: 1e4*u^2}
smokers: x
outputs:
  first: x
  later: {value: x, at: 2027}
  when: {peak_time: tax*x}
""")
K = np.array([0.01, 0.05, 0.2])
START = 1000 * np.exp(-24 * K - 0.2)


def test_each_sample_starts_where_its_own_history_ended_and_nothing_is_counted_before():
    result = smokeua.simulate(HISTORY, pd.DataFrame({"k": K}), times=[2024, 2029.1])
    assert result.time.to_numpy().tolist() == [2024, 2029.1]
    np.testing.assert_allclose(result.smokers_path.T, [START, START * np.exp(-5.1 * K - 0.11)], rtol=1e-7)
    before, after = K + 0.02, K + 0.1
    burden = START * (-np.expm1(-5 * before) / before - np.exp(-5 * before) * np.expm1(-5 * after) / after)
    np.testing.assert_allclose(result.J, burden, rtol=1e-7)
    np.testing.assert_allclose([result["first"], result["later"]], [START, START * np.exp(-3 * before)], rtol=1e-7)
    np.testing.assert_allclose(result["when"], 2029, atol=1e-6)
    assert [name for name in result if result[name].attrs.get("kind") == "date"] == ["when"]


@pytest.mark.parametrize("form", ["function", "table", "file"])
def test_a_schedule_is_given_by_dates(form, tmp_path):
    table = pd.DataFrame({"u": [0, 0.5]}, index=pd.Index([2024, 2030], name="time"))
    table.to_csv(tmp_path / "plan.csv")
    controls = {
        "function": {"u": lambda date: 0.5 * (date >= 2030)},
        "table": table,
        "file": read_schedule(tmp_path / "plan.csv", HISTORY),
    }[form]
    result = smokeua.simulate(HISTORY, controls=controls)
    assert result.final_smokers.item() == pytest.approx(START[1] * np.exp(-0.5 - 0.6 - 2), rel=1e-7)


def test_an_optimal_schedule_comes_by_dates_and_can_be_replayed():
    solved = smokeua.solve(HISTORY, paths=True).sel(strategy="u")
    assert (solved.time[0], solved.time[-1]) == (2024, 2034)
    assert smokeua.simulate(HISTORY, controls=solved.control_path).J.item() == pytest.approx(solved.J.item(), rel=1e-7)


@pytest.mark.parametrize("given", [{"times": [0, 5]}, {"controls": pd.DataFrame({"u": [1]}, index=[0])}])
def test_times_from_0_are_refused_under_a_calendar(given):
    with pytest.raises(smokeua.InputError, match="2024"):
        smokeua.simulate(HISTORY, **given)


def test_the_history_and_the_calendar_are_part_of_the_model():
    shorter = parse_model(HISTORY.text.replace("run_in: 24", "run_in: 20"))
    assert shorter.fingerprint != HISTORY.fingerprint
    assert smokeua.simulate(shorter)["first"].item() == pytest.approx(1000 * np.exp(-1.2), rel=1e-7)
