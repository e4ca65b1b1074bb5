import json

import numpy as np
import pandas as pd
import pytest

from smokeua import InputError, load_model
from smokeua.model.derived.next_generation import r0_formula, reproduction_number
from smokeua.model.derived.numeric import nominal_values, of_parameters

GROUPS = """
sizes: {n: 3}
indices: {k: n, j: n}
parameters: {beta_k_j: 0.1 + 0.2*k/j + 0.3*sin(k*j)^2, gamma_k: k/2}
initial: {I_k: 0.01}
equations: {I_k: (1 - I_k)*sum(beta_k_j*I_j) - gamma_k*I_k}
reproduction: {infected: [I_k], new_cases: {I_k: (1 - I_k)*sum(beta_k_j*I_j)}, free_state: {}}
"""


def one_state(model_of, rate, new_cases, free_state="{S: 1}"):
    return model_of(f"""
        parameters: {{beta: 3, gamma: 2}}
        initial: {{S: 4, I: 1}}
        equations: {{S: 0, I: {rate}}}
        controls: {{u: [0.5, 1]}}
        reproduction: {{infected: [I], new_cases: {{I: {new_cases}}}, free_state: {free_state}}}
    """)


@pytest.mark.parametrize("name", ["zaman2011", "qubatul2022", "pang2019", "herdiana2023", "smouni2023"])
def test_r0_and_its_formula_meet_the_reference(reference, name):
    model = load_model(reference / "models" / f"{name}.yaml")
    samples = pd.read_csv(reference / f"{name}_samples.csv")
    values = np.vstack([nominal_values(model), samples[list(model.parameters)]])
    expected = [json.loads((reference / f"{name}.json").read_text())["R0"], *samples["R0"]]
    np.testing.assert_allclose(reproduction_number(model, values), expected, rtol=1e-7)
    np.testing.assert_allclose(of_parameters(model, [r0_formula(model)])(values)[:, 0], expected, rtol=1e-7)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_r0_of_mixing_groups_is_the_spectral_radius(model_of, n):
    model = model_of(GROUPS, n=n)
    k, j = np.indices((n, n)) + 1
    expected = np.abs(np.linalg.eigvals((0.1 + 0.2 * k / j + 0.3 * np.sin(k * j) ** 2) / (j / 2))).max()
    assert reproduction_number(model, nominal_values(model))[0] == pytest.approx(expected, rel=1e-12)
    if n <= 2:
        assert of_parameters(model, [r0_formula(model)])(nominal_values(model))[0, 0] == pytest.approx(expected)
    else:
        assert r0_formula(model) is None


def test_r0_of_two_strains_is_the_larger(model_of):
    model = model_of("""
        parameters: {a: 2, b: 3}
        initial: {I: 1, K: 1}
        equations: {I: a*I - I, K: b*K - 2*K}
        reproduction: {infected: [I, K], new_cases: {I: a*I, K: b*K}, free_state: {}}
    """)
    values = np.array([[2, 3], [1, 5]])
    assert reproduction_number(model, values).tolist() == [2, 2.5]
    assert of_parameters(model, [r0_formula(model)])(values)[:, 0].tolist() == [2, 2.5]


def test_r0_is_found_with_numbers_where_the_formula_is_too_large(model_of):
    model = model_of(
        """
        sizes: {n: 2}
        indices: {k: n, j: n}
        parameters: {m_k_j: 0.1, beta: 3, gamma: 2}
        initial: {I_k: 1}
        equations:
          I_k: sum(m_k_j*I_j - m_j_k*I_k) - gamma*I_k
          I_1: beta*sum(I_j) + sum(m_1_j*I_j - m_j_1*I_1) - gamma*I_1
        reproduction: {infected: [I_k], new_cases: {I_1: beta*sum(I_j)}, free_state: {}}
        """,
        n=9,
    )
    assert r0_formula(model) is None
    assert reproduction_number(model, nominal_values(model))[0] == pytest.approx(1.5)  # moving changes nothing


def test_r0_is_taken_at_time_zero_with_controls_at_rest_and_states_at_their_start(model_of):
    model = one_state(model_of, "beta*exp(-t)*(1 - u)*S*I - gamma*I", "beta*exp(-t)*(1 - u)*S*I", "{S: S + I}")
    assert reproduction_number(model, nominal_values(model)).tolist() == [3 * 0.5 * 5 / 2]


@pytest.mark.parametrize("rate", ["beta*S*I", "beta*S*I + gamma*I"])
def test_r0_is_undefined_where_the_infected_never_leave(model_of, rate):
    model = one_state(model_of, rate, "beta*S*I")
    assert np.isnan(reproduction_number(model, nominal_values(model))[0])


def test_r0_is_zero_where_one_case_alone_infects_nobody(model_of):
    model = one_state(model_of, "beta*S*I^2 - gamma*I", "beta*S*I^2")
    assert reproduction_number(model, nominal_values(model)).tolist() == [0]
    assert r0_formula(model) == 0


def test_r0_of_a_power_of_the_infected_depends_on_the_exponent(model_of):
    model = one_state(model_of, "beta*S*I^gamma - I", "beta*S*I^gamma")
    np.testing.assert_equal(reproduction_number(model, np.array([[3, 0.5], [3, 1], [3, 2]])), [np.nan, 3, 0])


def test_a_model_without_the_section_has_no_r0(reference):
    model = load_model(reference / "textbook" / "fishing.yaml")
    with pytest.raises(InputError, match="no 'reproduction' section"):
        reproduction_number(model, nominal_values(model))
