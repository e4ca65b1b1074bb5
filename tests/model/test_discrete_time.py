"""What is read and derived for a model with `next`, against formulas worked out by hand."""

import numpy as np
import pytest

import smokeua
from smokeua.errors import InputError
from smokeua.model.derived.diagnose import diagnose
from smokeua.model.derived.equilibria import all_equilibria, long_run
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.statements import statements
from smokeua.model.reading.load import parse_model

RELAPSE = """
parameters: {beta: 0.2, quit: 0.1, relapse: 0.3, live: 0.95, c: 4}
initial: {P: 90, S: 10, Q: 0}
next:
  P: (1 - live)*100 + live*P - live*beta*P*S/100
  S: live*(1 - quit - u)*S + live*relapse*Q + live*beta*P*S/100
  Q: live*(quit + u)*S + live*(1 - relapse)*Q
controls: {u: [0, 0.5]}
objective: {burden: S, spending: c*u^2/2, terminal: S^2}
smokers: S
reproduction: {infected: [S, Q], new_cases: {S: live*beta*P*S/100}, free_state: {P: 100}}
"""
DECAY = "name: test\nhorizon: 10\nparameters: {a: 0.5}\ninitial: {x: 1}\nnext: {x: a*x}\n"


def test_r0_is_the_spectral_radius_of_f_over_one_less_t(model_of):
    model = model_of(RELAPSE)
    new_cases, transitions = 0.95 * np.array([[[0.2, 0], [0, 0]], [[0.9, 0.3], [0.1, 0.7]]])
    expected = np.abs(np.linalg.eigvals(new_cases @ np.linalg.inv(np.eye(2) - transitions))).max()
    assert smokeua.r0(model).item() == pytest.approx(expected, rel=1e-13)
    assert long_run(model, nominal_values(model)).state[0, 0] == pytest.approx(100 / expected, rel=1e-12)
    assert diagnose(model) == []


def test_the_logistic_map_is_stable_until_its_period_doubles(model_of):
    model = model_of("parameters: {r: 2}\ninitial: {x: 0.1}\nnext: {x: r*x*(1 - x)}\nsmokers: x")
    rates = np.array([0.5, 1.5, 2, 2.9, 3, 3.1])
    found = long_run(model, rates[:, None])
    np.testing.assert_allclose(found.smokers, np.maximum(1 - 1 / rates, 0), atol=1e-14)
    np.testing.assert_allclose(found.eigenvalues[:, 0], np.where(rates > 1, 2 - rates, rates), atol=1e-13)
    np.testing.assert_array_equal(found.stable, [1, 1, 1, 1, np.nan, 0])


def test_a_closed_cohort_keeps_its_total_and_its_eigenvalues_come_by_modulus(model_of):
    model = model_of(
        """
        parameters: {a: 0.9, b: 0.8}
        initial: {S: 170, Q: 0, y: 1, quits: 0}
        next: {S: (1 - a)*S + b*Q, Q: a*S + (1 - b)*Q, y: 0.2*y + 8, quits: quits + a*S}
        smokers: S
        """
    )
    found = all_equilibria(model, nominal_values(model))
    np.testing.assert_allclose(found.state, [[80, 90, 10, np.nan]])
    np.testing.assert_allclose(found.eigenvalues, [[-0.7, 0.2, np.nan, np.nan]])


def test_the_conditions_are_those_derived_by_hand(model_of):
    model = model_of(
        """
        parameters: {a: 0.5, c: 4}
        initial: {x: 1, y: 1}
        next: {x: a*x + 1 - u, y: 0.00001*y + x}
        controls: {u: [0, 1]}
        objective: {burden: y, spending: c*u^2/2, terminal: x^2}
        """
    )
    assert {each.name: " ".join(each.terms) for each in statements(model)} == {
        "x(t+1)": "1 + a*x - u",
        "y(t+1)": "x + 1e-05*y",
        "H": "c*u^2/2 + y + λ_x*(1 + a*x - u) + λ_y*(x + 1e-05*y)",
        "λ_x(t)": "λ_x*a + λ_y",
        "λ_y(t)": "1 + 1e-05*λ_y",
        "λ_x(10)": "2*x",
        "λ_y(10)": "0",
        "u*": "min(1, max(0, λ_x/c))",
    }


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("(1 - relapse)*Q", "(-relapse)*Q", "Q can turn negative: its next value is"),
        ("u: [0, 0.5]", "u: [0, 1]", "S can turn negative: its next value is"),
        ("{P: 100}", "{P: 80}", "there P changes by 1 in a step"),
    ],
)
def test_a_doubtful_model_gets_a_warning_in_its_own_terms(model_of, old, new, warning):
    assert any(warning in each for each in diagnose(model_of(RELAPSE.replace(old, new))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DECAY.replace("10", "10.5"), "line 2: the horizon is 10.5, but with 'next' time moves in steps of 1"),
        (DECAY.replace("10", "1e9"), "line 2: the horizon is 1000000000, past the limit of 100,000 steps"),
        (DECAY + "run_in: 0.5", "line 6: 'run_in' is 0.5, but"),
        (DECAY + "controls:\n  u: {bounds: [0, 1], period: 2.5}", "line 7: the period of 'u' is 2.5, but"),
        (DECAY + "outputs:\n  y: {value: x, at: 1.5}", "line 7: the time of 'y' is 1.5, but"),
        (DECAY + "calendar: 2024.5\noutputs: {y: {value: x, at: 2026}}", "a whole number of steps from 2024.5"),
        (DECAY + "equations: {x: -x}", "line 5: a model has 'equations' or 'next', not both"),
        (DECAY.replace("next: {x: a*x}", ""), "needs the key 'equations'.*under 'next'"),
        (DECAY.replace("a*x", "b*x"), "line 5: in 'next.x', 'b' is not defined"),
        (DECAY.replace("a*x", "a/(x - 1)"), "line 5: at the start, with controls at rest, 'next.x' has"),
        (DECAY.replace("{x: 1}", "{x: 1, y: 1}"), "line 4: 'y' has a starting value .* Add one to 'next'"),
    ],
)
def test_bad_input_gets_its_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_model(text)


def test_a_copy_keeps_to_whole_steps_and_is_not_the_model_with_equations():
    model = parse_model(DECAY)
    with pytest.raises(InputError, match=r"test: the horizon is 2\.5, but"):
        model.replace(horizon=2.5)
    assert model.fingerprint != parse_model(DECAY.replace("next: {x: a*x}", "equations: {x: a*x - x}")).fingerprint
