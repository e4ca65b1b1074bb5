"""Totals, final values, peaks and values at a time, against closed forms and an independent reference."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import smokeua
from smokeua.solver.integration.integrate import compiled_system

# X = exp(-a·t) flows into Y = a·(exp(-a·t) - exp(-b·t))/(b - a). Z = t, which a step of any length gets right.
CHAIN = """
name: chain
horizon: 10
time_unit: years
parameters: {a: 1, b: 0.3, r: 0.05}
initial: {X: 1, Y: 0, Z: 0}
equations: {X: -a*X, Y: a*X - b*Y, Z: 1}
outputs:
  plain: 2*X
  summed: {total: X, unit: person-years}
  discounted: {total: X, discount: r}
  last: {final: Y/(X + Y)}
  first: {value: X, at: 0}
  early: {value: Y*t, at: 1.7}
  late: {value: Y, at: 10}
  most: {peak: Y}
  when: {peak_time: Y}
  falling: {peak_time: X}
  rising: {peak_time: 1 - X}
  hump: {peak: Z^2*exp(-b*Z) - 100}
  hump_time: {peak_time: Z^2*exp(-b*Z) - 100}
  first_of_many: {peak_time: sin(5*Z)}
  undefined: {final: sqrt(b - 1)}
"""


def load(folder, text):
    (folder / "model.yaml").write_text(text, encoding="utf-8")
    return smokeua.load_model(folder / "model.yaml")


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    return load(tmp_path_factory.mktemp("chain"), CHAIN)


def closed_forms(a, b, r):
    def y(t):
        return a * (np.exp(-a * t) - np.exp(-b * t)) / (b - a)

    when, top = np.log(a / b) / (a - b), np.minimum(2 / b, 10)
    return {
        "summed": -np.expm1(-10 * a) / a,
        "discounted": -np.expm1(-10 * (a + r)) / (a + r),
        "last": y(10) / (np.exp(-10 * a) + y(10)),
        "early": 1.7 * y(1.7),
        "late": y(10),
        "most": y(when),
        "when": when,
        "hump": top**2 * np.exp(-b * top) - 100,
        "hump_time": top,
        "first_of_many": np.pi / 10,
    }


def test_each_kind_meets_its_closed_form(chain):
    samples = pd.DataFrame(np.random.default_rng(1).uniform([0.7, 0.1, 0], [6, 0.6, 0.1], (200, 3)), columns=[*"abr"])
    result = smokeua.solve(chain, samples).sel(strategy="none")
    for name, expected in closed_forms(*samples.to_numpy().T).items():
        np.testing.assert_allclose(
            result[name], expected, rtol={"hump_time": 1e-3, "when": 2e-5}.get(name, 2e-6), err_msg=name
        )
    for name, expected in {"plain": 2, "first": 1, "falling": 0, "rising": 10}.items():
        assert (result[name] == expected).all(), name
    assert result["undefined"].isnull().all() and result["converged"].all()
    assert (result["summed"].units, result["when"].units) == ("person-years", "years")


def test_the_stiff_integrator_meets_them_too(chain):
    values = {"a": 3e6, "b": 0.3, "r": 0.05}
    result = smokeua.simulate(chain, pd.DataFrame([values])).isel(sample=0)
    assert "stiff" in vars(compiled_system(chain).integrator)
    for name, expected in closed_forms(**values).items():
        assert float(result[name]) == pytest.approx(expected, rel=1e-3 if name in ("when", "hump_time") else 1e-5), name


def test_asking_for_paths_changes_no_output(chain):
    times = [0, 1, 1.7, 5]
    with_paths, without = smokeua.simulate(chain, paths=True, times=times), smokeua.simulate(chain)
    np.testing.assert_array_equal(with_paths["early"], without["early"])
    np.testing.assert_allclose(with_paths["state_path"].sel(state="X")[0], np.exp(-np.array(times)), rtol=1e-6)


def test_normalised_indices_meet_the_closed_forms(chain):
    indices = smokeua.sensitivity_indices(chain).sel(strategy="none")
    for parameter, value in chain.parameters.items():
        low, high = (closed_forms(**{**chain.parameters, parameter: value * np.exp(step)}) for step in (-1e-5, 1e-5))
        for name in low:
            expected = np.log(high[name] / low[name]) / 2e-5
            assert float(indices[name].sel(parameter=parameter)) == pytest.approx(expected, abs=1e-3), name


def test_the_virus_model_meets_its_reference(reference):
    result = smokeua.solve(smokeua.load_model(reference / "forms" / "virus.yaml")).squeeze()
    found = [float(result[name]) for name in ("early", "late", "most", "when")]
    assert found == pytest.approx([642.489, 642.997, 338.521, 1930.9], rel=3e-5)


OUTBREAK = """
name: outbreak
horizon: 30
parameters: {beta: 0.8, gamma: 0.2, c: 4}
initial: {S: 0.99, I: 0.01}
equations: {S: -(1 - u)*beta*S*I, I: (1 - u)*beta*S*I - gamma*I}
controls: {u: [0, 0.6]}
objective: {burden: 10*I^2, spending: c*u^2}
outputs:
  most: {peak: I}
  when: {peak_time: I}
  effort: {total: u}
  strongest: {peak: u}
  midway: {value: u, at: 12}
"""


@pytest.fixture(scope="module")
def outbreak(tmp_path_factory):
    return load(tmp_path_factory.mktemp("outbreak"), OUTBREAK)


def test_a_peak_may_lie_where_a_control_jumps(outbreak):
    schedule = pd.DataFrame({"u": [0, 0.6, 0.2]}, index=[0, 9, 12])
    result = smokeua.simulate(outbreak, controls=schedule).isel(sample=0)
    until = solve_ivp(
        lambda _, y: [-0.8 * y[0] * y[1], (0.8 * y[0] - 0.2) * y[1]], (0, 9), [0.99, 0.01], rtol=1e-11, atol=0
    )
    found = [float(result[name]) for name in ("most", "when", "effort", "strongest", "midway")]
    assert found == pytest.approx([until.y[1, -1], 9, 0.6 * 3 + 0.2 * 18, 0.6, 0.2], rel=1e-6)


def test_under_optimal_control_the_usual_grid_is_accurate_and_indices_meet_resolved_differences(outbreak):
    names = list(outbreak.outputs_over_time)
    samples = pd.DataFrame({"beta": 0.8 * np.exp([0, -0.02, 0.02, -0.2, 0.2])})
    usual, fine = (smokeua.solve(outbreak, samples, steps=steps).sel(strategy="u") for steps in (None, 4000))
    indices = smokeua.sensitivity_indices(outbreak).sel(strategy="u", parameter="beta")
    for name in names:
        np.testing.assert_allclose(usual[name], fine[name], rtol=1e-2, err_msg=name)
        difference = float(np.log(fine[name][2] / fine[name][1])) / 0.04
        assert float(indices[name]) == pytest.approx(difference, abs=0.02, rel=0.02), name


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        ("  x: {value: I, at: 31}", 15, "taken at 31, but time runs from 0 to the horizon, 30"),
        ("  x: {value: I, at: -1}", 15, "taken at -1"),
        ("  x: {value: I, at: gamma}", 15, "cannot depend on the parameter 'gamma'"),
        ("  x: {peak: I, at: 3}", 15, "'at' goes with 'value'"),
        ("  x: {final: I, discount: 0.03}", 15, "'discount' goes with 'total'"),
        ("  x: {total: I, discount: S}", 15, "cannot depend on the state 'S'"),
        ("  x: {total: I, final: I}", 15, "both 'total' and 'final'"),
        ("  x: {unit: kg}", 15, "no value"),
        ("  x: {total: Y}", 15, "'Y'"),
        ("  x: {total: 1/u}", 15, "division by zero"),
        ("  x: u", 15, "add 'at'"),
        ("economics: {effect: mots}", 15, "the effect 'mots' is no output. Did you mean 'most'"),
        ("  x: I\neconomics: {effect: x}", 16, "no strategy changes 'x'"),
        ("economics:\n  perspectives: {NHS: spending + I}", 16, "made of outputs and parameters"),
        ("economics:\n  perspectives: {NHS: 3*c}", 16, "no strategy changes the cost"),
        ("economics:\n  perspectives: {Total: spending}", 16, "already a perspective 'total'"),
        ("economics:\n  perspectives: {a b: J, a/b: J}", 16, "already a perspective 'a b'"),
        ("  x: {total: I, unit: £}\n  y: {total: S, unit: $}\neconomics: {perspectives: {a: x + y}}", 17, "one unit"),
    ],
)
def test_bad_input_gets_its_place_and_cause(tmp_path, lines, line, cause):
    with pytest.raises(smokeua.InputError, match=f"line {line}:") as error:
        load(tmp_path, f"{OUTBREAK}{lines}\n")
    assert cause in str(error.value)


def test_a_shorter_horizon_may_not_cut_off_an_output(outbreak):
    with pytest.raises(smokeua.InputError, match="'midway' is taken at 12, beyond the horizon 10"):
        outbreak.replace(horizon=10)


def test_peaks_at_corners_and_jumps_on_plateaus_and_of_constants(tmp_path):
    """L is a logistic curve, which passes ½ at log(99). X and Y go round a circle."""
    cases = {
        "{peak_time: Y}": np.pi / 2,
        "{peak_time: L}": 50,
        "{peak_time: X^2 + Y^2}": 0,
        "{peak: 3}": 3,
        "{peak: -L}": -0.01,
        "{peak: 'min(L, 1 - L)'}": 0.5,
        "{peak_time: 'min(L, 1 - L)'}": np.log(99),
        "{peak: 'if(t < 3.3, t, 0)'}": 3.3,
        "{peak: 'if(L < 0.7, L, 0)'}": 0.7,
    }
    lines = "name: m\nhorizon: 50\nsigned: true\nparameters: {a: 1}\ninitial: {X: 1, Y: 0, L: 0.01}\n"
    lines += "equations: {X: -a*Y, Y: a*X, L: L*(1 - L)}\noutputs:\n"
    model = load(tmp_path, lines + "".join(f"  y{place}: {case}\n" for place, case in enumerate(cases)))
    result = smokeua.simulate(model)
    assert [result[name].item() for name in model.outputs_over_time] == pytest.approx(list(cases.values()), rel=1e-5)


def test_a_masked_time_is_refused_and_not_read_from_under_its_mask(chain):
    with pytest.raises(smokeua.InputError, match="times: give a list of numbers"):
        smokeua.simulate(chain, times=np.ma.array([1, 2], mask=[False, True]))


def test_a_peak_of_height_zero_times_a_crossing(tmp_path):
    text = "name: m\nhorizon: 10\nparameters: {a: 1}\ninitial: {X: 1}\nequations: {X: -a*X}\n"
    model, rates = load(tmp_path, text + "outputs: {half: {peak_time: -(X - 0.5)^2}}"), np.linspace(0.1, 3, 30)
    assert smokeua.simulate(model, pd.DataFrame({"a": rates}))["half"].values == pytest.approx(np.log(2) / rates, 1e-5)
