"""R0, equilibria, warnings and printed conditions of models with delays."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

from smokeua import load_model
from smokeua.model.derived.diagnose import diagnose
from smokeua.model.derived.equilibria import equilibrium_outputs, long_run, why_no_equilibrium
from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.statements import statements

BETA, MU, GAMMA, TAU, G = 0.6, 0.02, 0.15, 2, 5
ALIVE = np.exp(-MU * TAU)
EPIDEMIC = """
parameters: {{beta: 0.6, mu: 0.02, gamma: 0.15, tau: 2, g: 5}}
definitions: {{b: beta*S*I, onset: "exp(-mu*tau)*lag(b, tau)"}}
initial: {{S: 0.9, E: {start}, I: 0.1}}
smokers: I
equations:
  S: mu - b - mu*S
  E: {E}
  I: {I}
reproduction: {{infected: [E, I], new_cases: {{{new}}}, free_state: {{S: 1}}}}
"""
LATENT = {"E": "b - onset - mu*E", "I": "onset - (gamma + mu)*I", "new": "E: b", "start": "tau*beta*0.09"}
SWITCHED = {"E": "b - if(t < tau, 0, onset) - mu*E", "I": "if(t > tau, onset, 0) - (gamma + mu)*I", "start": 0}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, BETA * ALIVE / (GAMMA + MU)),
        ({"new": "I: onset"}, BETA * ALIVE / (GAMMA + MU)),
        ({"new": "I: exp(-mu*tau)*b"}, BETA * ALIVE / (GAMMA + MU)),
        (SWITCHED, BETA * ALIVE / (GAMMA + MU)),
        ({"I": "onset - exp(-mu*g)*lag(onset, g) - mu*I"}, BETA * ALIVE * (1 - np.exp(-MU * G)) / MU),
        ({"I": "onset - exp(-mu*g)*lag(onset, g) - mu*I", "new": "I: onset"}, BETA * ALIVE * -np.expm1(-MU * G) / MU),
        ({"E": "b - lag(b, tau)", "I": "lag(b - lag(b, g), tau)"}, BETA * G),
        ({"E": "-E", "I": "b - lag(b, g)", "new": "I: b"}, BETA * G),
        ({"E": "-E", "I": "b - gamma*lag(I, g) - mu*S*I", "new": "I: b"}, BETA / (GAMMA + MU)),
    ],
)
def test_r0_is_the_cases_that_one_case_causes_however_the_delays_are_written(model_of, change, expected):
    model = model_of(EPIDEMIC.format(**LATENT | change))
    assert reproduction_number(model, nominal_values(model))[0] == pytest.approx(expected, rel=1e-12)


AFTER_A_RUN_IN = {
    "E": "b - if(t < tau - 7, 0, onset) - mu*E",
    "I": "if(t < tau - 7, 0, onset) - (gamma + mu)*I",
    "start": 0,
}


@pytest.mark.parametrize(("change", "run_in"), [({}, 0), (SWITCHED, 0), (AFTER_A_RUN_IN, 7)])
def test_an_equilibrium_is_that_of_the_equations_without_lags(model_of, change, run_in):
    model = model_of(EPIDEMIC.format(**LATENT | change) + f"run_in: {run_in}")
    found = equilibrium_outputs(model, nominal_values(model))
    assert found["equilibrium_smokers"][0] == pytest.approx(MU / BETA * (BETA * ALIVE / (GAMMA + MU) - 1), rel=1e-12)
    assert found["equilibrium_stable"][0] == 1
    assert [warning for warning in diagnose(model) if "No result depends on g" not in warning] == []


@pytest.mark.parametrize("rest", ["", "\n  y: -r*x*(1 - lag(x, d))"], ids=["alone", "with a conserved total"])
def test_a_delay_makes_logistic_growth_unstable_just_where_theory_says(model_of, rest):
    start = "{x: 0.5, y: 3}\nsmokers: x + y/10^9" if rest else "{x: 0.5}\nsmokers: x"
    model = model_of(f"parameters: {{r: 2, d: 1}}\ninitial: {start}\nequations:\n  x: r*x*(1 - lag(x, d)){rest}")
    delays = np.array([0, 1e-12, 0.05, 0.5, np.pi / 4 - 1e-5, np.pi / 4 + 1e-5, 3, 30])
    found = long_run(model, np.column_stack([np.full(len(delays), 2), delays]))
    np.testing.assert_allclose(found.state[:, 0], 1)
    assert found.stable.tolist() == [1, 1, 1, 1, 1, 0, 0, 0]
    expected = np.r_[-2, lambertw(-2 * delays[1:]) / delays[1:]]
    rightmost = found.eigenvalues[:, 0]
    np.testing.assert_allclose(rightmost.real + 1j * np.abs(rightmost.imag), expected, rtol=1e-6)


def test_a_fast_loss_does_not_hide_the_verdict(model_of):
    model = model_of(
        "parameters: {k: 1e5}\ninitial: {x: 1, y: 1}\nsmokers: x\nequations: {x: 1 - x + y/2, y: 'k*(lag(x, 1) - y)'}"
    )
    found = long_run(model, nominal_values(model))
    assert found.stable[0] == 1
    assert found.eigenvalues[0, 0] == pytest.approx(brentq(lambda z: z + 1 - np.exp(-z) / 2, -1, 0), rel=1e-4)


def test_two_delays_give_roots_of_the_characteristic_equation(model_of):
    model = model_of("""
        parameters: {a: 0.3}
        initial: {x: 1, y: 1}
        smokers: x
        equations: {x: "3 - x - 2*lag(y, a)", y: "lag(x, 1.1) - y"}
    """)
    # (z + 1)² + 2·exp(-z(a + 1.1)) = 0 has the root i where the delays add up to π/2.
    lengths = np.array([0.1, np.pi / 2 - 1.1 - 1e-4, np.pi / 2 - 1.1 + 1e-4])
    found = long_run(model, lengths[:, None])
    assert found.stable.tolist() == [1, 1, 0]
    roots = found.eigenvalues
    np.testing.assert_allclose((roots + 1) ** 2, -2 * np.exp(-roots * (lengths[:, None] + 1.1)), rtol=1e-7)


def test_no_equilibrium_is_given_where_a_total_leaves_out_those_in_a_delay(model_of):
    model = model_of("""
        parameters: {beta: 0.6, gamma: 0.2, d: 4}
        initial: {S: 0.9, I: 0.1}
        smokers: I
        equations: {S: "gamma*lag(I, d) - beta*S*I", I: beta*S*I - gamma*I}
    """)
    assert "on their way through a delay" in why_no_equilibrium(model)
    assert not long_run(model, nominal_values(model)).found.any()


def test_a_state_that_starts_without_those_on_their_way_gets_a_warning(model_of):
    warnings = diagnose(model_of(EPIDEMIC.format(**LATENT | {"start": 0})))
    assert f"E starts at 0 but loses {TAU * ALIVE * BETA * 0.09:.4g} by lags" in warnings[0]


def test_the_printed_conditions_look_ahead(reference):
    model = load_model(reference / "forms/delay.yaml")
    printed = {each.name: " ".join(each.terms) for each in statements(model)}
    assert printed["dλ_x/dt"] == "-2*x - ahead(λ_x*lag(u, s), r)"
    assert printed["u*"] == "min(2, max(-2, -ahead(λ_x*lag(x, r), s)/2))"
    latex = [" ".join(each.terms) for each in statements(model, latex=True)]
    assert latex[0] == r"u(t - s)\,x(t - r)"
    assert r"-2\,x - \left[\lambda_{x}\,u(t - s)\right]_{t + r}" in latex


def test_a_lagged_series_a_lagged_cost_and_a_lag_at_the_horizon_are_printed(model_of):
    model = model_of("""
        parameters: {d: 1}
        series: {p: {points: {0: 1, 5: 2}}}
        initial: {x: 1}
        controls: {u: [0, 1]}
        equations: {x: "-lag(p, d)*u*x"}
        objective: {spending: "u^2 + lag(u, d)^2", terminal: "3*lag(x, d)"}
    """)
    printed = {each.name: " ".join(each.terms) for each in statements(model)}
    assert printed["dx/dt"] == "-lag(p, d)*u*x"
    assert printed["fall in λ_x at 10 - d"] == "3"
    assert printed["slope in u"] == "2*u + ahead(2*lag(u, d), d) - λ_x*lag(p, d)*x"
    assert "u*" not in printed
