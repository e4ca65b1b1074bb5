"""Jumps, corners, series and pulses in simulation, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.model.reading.load import parse_model

# Each state integrates one input. With `fast` at 1e7, the stiff integrator takes over.
INPUTS = parse_model("""
name: inputs
horizon: 100
parameters: {start: 30, centre: 43, level: 0.999999, fast: 0}
series:
  price: {points: {10: 1, 20: 3, 60: 2}}
  births: {points: {5: 2, 25.5: 0, 25.501: 7}, between: step}
initial: {law: 0, window: 0, bell: 0, lines: 0, steps: 0, dear: 0, crests: 0, capped: 0, x: 1, excess: 0, y: 1}
equations:
  law: if(t < start, 1, 5)
  window: if(abs(t - centre) < 1e-4, 1, 0)
  bell: exp(-((t - centre - 1)/1e-4)^2)
  lines: price
  steps: births
  dear: if(price > 2.5, 1, 0)
  crests: if(sin(2*pi*t/40) > level, 1, 0)
  capped: min(t, start) + abs(t - 50)
  x: 0.01*x
  excess: max(x - 2, 0)
  y: fast*(2 - y)
""")


@pytest.mark.parametrize(("fast", "count"), [(0, 11), (1e7, 1)])
def test_each_input_meets_its_closed_form_wherever_a_sample_has_its_jumps(fast, count):
    start, centre, level = (
        np.linspace(12.3, 99.99, count),
        np.linspace(0.5, 77.7, count),
        1 - np.logspace(-8, -1, count),
    )
    samples = pd.DataFrame({"start": start, "centre": centre, "level": level, "fast": fast})
    result = smokeua.simulate(INPUTS, samples).final_state
    expected = {
        "law": start + 5 * (100 - start),
        "window": 2e-4,
        "bell": 1e-4 * np.sqrt(np.pi),
        "lines": 10 + 20 + 100 + 80,
        "steps": 2 * 25.5 + 7 * (100 - 25.501),
        "dear": 40 - 17.5,
        "crests": 3 * 40 * np.arccos(level) / np.pi,
        "capped": start**2 / 2 + start * (100 - start) + 2500,
        "excess": 100 * (np.e - 2) - 2 * (100 - 100 * np.log(2)),
    }
    for state, value in expected.items():
        np.testing.assert_allclose(result.sel(state=state), value, rtol=2e-6, err_msg=state)


def test_the_breakpoints_are_the_known_jumps_and_corners():
    crests = [centre + side * 20 * np.arccos(0.999999) / np.pi for centre in (10, 50, 90) for side in (-1, 1)]
    expected = [10, 17.5, 20, 25.5, 25.501, 30, 40, 43 - 1e-4, 43, 43 + 1e-4, 50, 60, *crests]
    np.testing.assert_allclose(INPUTS.breakpoints, sorted(expected), rtol=1e-12)
    assert smokeua.load_model("pang2019").breakpoints.size == 0


def test_a_model_with_series_survives_pickling():
    copy = pickle.loads(pickle.dumps(INPUTS))
    assert copy.equations == INPUTS.equations


def test_a_long_series_from_a_table_is_integrated_exactly(tmp_path):
    days, doses = np.arange(3000), np.random.default_rng(0).uniform(0, 1, 3000)
    pd.DataFrame({"Day": days, "n": doses}).to_csv(tmp_path / "doses.csv", index=False)
    (tmp_path / "model.yaml").write_text(
        "name: long\nhorizon: 2999\nparameters: {}\ninitial: {x: 0, y: 0}\nequations: {x: held, y: n}\n"
        "series: {held: {table: doses.csv, column: n, between: step}, n: {table: doses.csv}}"
    )
    model = smokeua.load_model(tmp_path / "model.yaml")
    np.testing.assert_allclose(smokeua.simulate(model).final_state[0], [doses[:-1].sum(), np.trapezoid(doses)], 1e-9)
    assert list(model.tables) == ["doses.csv"]


@pytest.mark.parametrize("fast", [0, 1e7])
def test_steep_switches_are_integrated_however_they_are_written(model_of, fast):
    model = model_of(
        "horizon: 3650",
        f"parameters: {{b: 1, n: 4000, fast: {fast}}}",
        "definitions: {z: 0.5*(t - 1825), odds: exp(z)}",
        "initial: {falls: 0, rises: 0, share: 0, hill: 0, soft: 1, clock: 1e-9, y: 1}",
        "equations:",
        "  falls: b/(1 + exp(0.5*(t - 1825)))",
        "  rises: b/(1 + exp(-0.5*(t - 1825)))",
        "  share: odds/(1 + odds)",
        "  hill: clock^n/(1825^n + clock^n)",
        "  soft: log(1 + exp(50*(clock - 1825)))/50",
        "  clock: 1",
        "  y: fast*(2 - y)",
    )
    hill = 3650 - 1825 * (np.pi / 4000) / np.sin(np.pi / 4000)
    expected = [1825, 1825, 1825, hill, 1 + 1825**2 / 2]
    np.testing.assert_allclose(smokeua.simulate(model).final_state[0, :5], expected, rtol=1e-6)


def test_a_jump_that_holds_a_state_at_its_threshold_is_flagged(model_of):
    model = model_of("horizon: 2", "parameters: {}", "initial: {x: 0.5}", "equations:\n  x: if(x > 1, -1, 1)")
    assert "write a short ramp" in smokeua.simulate(model).status.item()


DOSE = parse_model("""
name: dose
horizon: 3650
parameters: {}
initial: {x: 1}
equations: {x: 0}
controls: {u: [0, 1000]}
objective: {spending: u, burden: u^2}
""")


@pytest.mark.parametrize(
    ("schedule", "dose", "squares"),
    [
        (lambda t: float(t % 7 < 1), 522, 522),
        (lambda t: float(1000.3 <= t < 1001.3), 1, 1),
        (lambda t: 0.01 * (t % 1 < 0.25), 9.125, 0.09125),
        (lambda t: t / 3650 + (2000 < t <= 2000.5), 1825.5, 3650 / 3 + 0.5 + 2000.25 / 3650),
        (lambda t: np.sqrt(t), 3650**1.5 / 1.5, 3650**2 / 2),
        (lambda t: np.exp(-(((t - 777) / 0.2) ** 2)), 0.2 * np.sqrt(np.pi), 0.2 * np.sqrt(np.pi / 2)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_function_is_integrated_as_given(schedule, dose, squares):
    result = smokeua.simulate(DOSE, controls={"u": schedule})
    assert result.spending.item() == pytest.approx(dose, rel=1e-7 if squares in (522, 1) else 2e-5)
    assert (result.J - result.spending).item() == pytest.approx(squares, rel=1e-4)


def test_a_plan_may_be_a_train_of_pulses():
    result = smokeua.solve(DOSE, plan={"u": lambda t: float(t % 7 < 1)})
    assert result.spending.sel(strategy="u").item() == pytest.approx(522, rel=1e-7)


@pytest.mark.parametrize("schedule", [lambda t: float(t * 1e4 % 1 < 0.5), lambda t: float(t * np.pi % 100 < 0.005)])
def test_a_function_that_is_not_resolved_says_so(schedule):
    with pytest.warns(RuntimeWarning, match="not resolved"):
        result = smokeua.simulate(DOSE, controls={"u": schedule})
    assert "not resolved" in result.attrs["warning"]
