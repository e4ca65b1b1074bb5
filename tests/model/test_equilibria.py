import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from smokeua import InputError, load_model, simulate
from smokeua.model.derived.equilibria import (
    all_equilibria,
    equilibrium_outputs,
    long_run,
    smoking_free,
    why_no_equilibrium,
)
from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import extra_outputs, initial_states

SIR = """
parameters: {Lambda: 20, beta: 4e-4, gamma: 0.1, mu: 0.02}
initial: {S: 900, I: 1, R: 0}
equations: {S: Lambda - beta*S*I - mu*S, I: beta*S*I - (gamma + mu)*I, R: gamma*I - mu*R}
smokers: I
reproduction: {infected: [I], new_cases: {I: beta*S*I}, free_state: {S: Lambda/mu}}
"""
# Peer pressure grows with the share who smoke, so smoking persists where R0 < 1 once it is common.
BACKWARD = """
parameters: {beta: 0.8, a: 5}
initial: {x: 0.001}
equations: {x: beta*x*(1 - x)*(1 + a*x) - x}
smokers: x
reproduction: {infected: [x], new_cases: {x: beta*x*(1 - x)*(1 + a*x)}, free_state: {}}
"""


def around(model, spread, count=200):
    nominal = nominal_values(model)
    return nominal * np.random.default_rng(1).uniform(1 - spread, 1 + spread, (count, nominal.shape[1]))


def test_sir_settles_where_the_closed_form_says_on_both_sides_of_the_threshold(model_of):
    model = model_of(SIR)
    values = around(model, 0.95)
    births, beta, gamma, mu = values.T
    expected = np.maximum(births / (gamma + mu) - mu / beta, 0)
    found = equilibrium_outputs(model, values)
    assert 20 < (expected == 0).sum() < 180
    np.testing.assert_allclose(found["equilibrium_smokers"], expected, rtol=1e-11, atol=0)
    assert (found["equilibrium_stable"] == 1).all()


def test_the_eigenvalues_of_sir_are_those_of_its_characteristic_polynomial(model_of):
    model = model_of(SIR)
    found = all_equilibria(model, nominal_values(model))
    r0, mu, leaving = 10 / 3, 0.02, 0.12
    assert found.present.tolist() == [False, True]
    assert found.stable.tolist() == [0, 1]
    np.testing.assert_allclose(found.eigenvalues[0], [leaving * (r0 - 1), -mu, -mu])
    expected = [-mu, *np.roots([1, mu * r0, mu * leaving * (r0 - 1)])]
    np.testing.assert_allclose(np.sort(found.eigenvalues[1]), np.sort(expected))


@pytest.mark.parametrize("excess", [1e-2, 1e-4, 1e-6, -1e-6, -1e-4])
def test_an_equilibrium_is_found_close_to_the_threshold(model_of, excess):
    model = model_of(SIR).replace(parameters={"beta": 1.2e-4 * (1 + excess)})
    expected = max(20 / 0.12 * excess / (1 + excess), 0)
    assert long_run(model, nominal_values(model)).smokers[0] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", ["pang2019", "qubatul2022", "herdiana2023", "smouni2023"])
def test_in_the_papers_models_smoking_persists_exactly_where_r0_passes_1(reference, name):
    model = load_model(reference / "models" / f"{name}.yaml")
    values = around(model, 0.9, 500)
    found = long_run(model, values)
    assert found.found.all()
    assert np.array_equal(found.smokers > 0, reproduction_number(model, values) > 1)
    assert np.array_equal(smoking_free(model, values).stable == 1, found.smokers == 0)


@pytest.mark.parametrize(("beta3", "heavy_smokers"), [(0.01, False), (0.28, True)])
def test_the_equilibrium_is_where_a_long_run_ends_on_the_boundary_and_inside(reference, beta3, heavy_smokers):
    def rates(_, x):
        p, light, heavy, paused = x
        return [
            0.0004 - 0.003 * p - 0.04 * p * light,
            (0.04 * p - beta3 * heavy - 0.003) * light,
            beta3 * light * heavy + 0.05 * paused - 0.023 * heavy,
            0.01 * heavy - 0.053 * paused,
        ]

    end = solve_ivp(rates, (0, 1e5), [0.1, 0.15, 0.1, 0.05], "LSODA", rtol=1e-11, atol=1e-30).y[:, -1]
    model = load_model(reference / "models" / "qubatul2022.yaml").replace(parameters={"beta3": beta3})
    found = long_run(model, nominal_values(model))
    np.testing.assert_allclose(found.state[0, [0, 2, 3, 4]], end, rtol=1e-6, atol=1e-12)
    assert (found.state[0, 3] > 0) == heavy_smokers


def test_a_population_that_dies_out_has_extinction_as_its_only_equilibrium(reference):
    model = load_model(reference / "models" / "zaman2011.yaml")
    found = all_equilibria(model, nominal_values(model))
    assert found.state.tolist() == [[0, 0, 0, 0]]
    assert found.stable.tolist() == [1]
    assert smoking_free(model, nominal_values(model)).state.tolist() == [[0, 0, 0, 0]]


def test_a_backward_bifurcation_has_both_branches(model_of):
    model = model_of(BACKWARD)
    found = all_equilibria(model, nominal_values(model))
    np.testing.assert_allclose(found.smokers, [0, *sorted(np.roots([-4, 3.2, -0.2]))])
    assert found.stable.tolist() == [1, 0, 1]


@pytest.mark.parametrize("nominal_beta", [0.3, 0.8, 2])
def test_smoking_that_can_persist_is_reported_whatever_the_nominal_values(model_of, nominal_beta):
    model = model_of(BACKWARD).replace(parameters={"beta": nominal_beta})
    beta = np.linspace(0.2, 1.5, 60)
    discriminant = 36 - 20 / beta
    expected = np.where(discriminant > 0, (4 + np.sqrt(np.abs(discriminant))) / 10, 0)
    np.testing.assert_allclose(long_run(model, np.c_[beta, np.full(60, 5)]).smokers, expected, rtol=1e-11)


def test_an_equilibrium_inside_a_limit_cycle_is_found_and_unstable(model_of):
    model = model_of("""
        parameters: {K: 5}
        initial: {x: 1, y: 1}
        equations: {x: x*(1 - x/K) - x*y/(1 + x), y: x*y/(1 + x) - y/2}
        smokers: y
    """)
    capacity = np.array([0.5, 2, 2.9, 3.1, 5, 50])  # Rosenzweig and MacArthur's model has its Hopf point at 3
    found = long_run(model, capacity[:, None])
    np.testing.assert_allclose(found.smokers, np.maximum(2 * (1 - 1 / capacity), 0))
    assert found.stable.tolist() == [1, 1, 1, 0, 0, 0]


def test_two_closed_populations_keep_their_own_totals(model_of):
    model = model_of("""
        parameters: {b: 0.02, c: 0.1, r: 0.05, g: 0.1, M: 1e7}
        initial: {Sh: 999, Ih: 1, Sv: M, Iv: 0}
        equations:
          Sh: r*Ih - 1e-4*b*Iv*Sh/1000
          Ih: 1e-4*b*Iv*Sh/1000 - r*Ih
          Sv: g*Iv - c*Sv*Ih/(Sh + Ih)
          Iv: c*Sv*Ih/(Sh + Ih) - g*Iv
        smokers: Ih
        reproduction:
          infected: [Ih, Iv]
          new_cases: {Ih: 1e-4*b*Iv*Sh/1000, Iv: c*Sv*Ih/(Sh + Ih)}
          free_state: {Sh: Sh + Ih, Sv: M}
    """).replace(parameters={"b": 0.1})
    values = around(model, 0.7)
    b, c, r, g, vectors = values.T
    cycle = 1e-7 * b * vectors * c / (r * g)  # Ross and Macdonald's R0
    found = long_run(model, values)
    np.testing.assert_allclose(reproduction_number(model, values), np.sqrt(cycle))
    np.testing.assert_allclose(found.smokers, np.maximum(1000 * (cycle - 1) / (cycle + c / g), 0), rtol=1e-9)
    assert (found.stable == 1).all()
    assert (np.isfinite(found.eigenvalues).sum(axis=1) == 2).all()


def test_births_that_equal_deaths_conserve_the_population_and_more_births_leave_no_equilibrium(model_of):
    model = model_of("""
        parameters: {b: 0.02, mu: 0.02, beta: 0.5}
        definitions: {N: S + I}
        initial: {S: 990, I: 10}
        equations: {S: b*N - beta*S*I/N - mu*S + 0.08*I, I: beta*S*I/N - (0.08 + mu)*I}
        smokers: I
    """)
    found = long_run(model, np.array([[0.02, 0.02, 0.5], [0.03, 0.02, 0.5], [0.02, 0.02, 0.2]]))
    np.testing.assert_allclose(found.smokers, [800, np.nan, 500])
    np.testing.assert_equal(found.stable, [1, np.nan, 1])


def test_a_tally_that_grows_for_ever_does_not_hide_the_equilibrium(model_of):
    model = model_of(SIR.replace("gamma*I - mu*R", "gamma*I"))
    np.testing.assert_allclose(long_run(model, nominal_values(model)).state, [[300, 350 / 3, np.nan]])


def test_an_epidemic_without_births_has_no_single_equilibrium(model_of):
    model = model_of(SIR.replace("Lambda/mu", "S")).replace(parameters={"Lambda": 0, "mu": 0})
    assert not long_run(model, nominal_values(model)).found[0]


def test_unbounded_growth_and_undefined_parameters_have_no_equilibrium(model_of):
    model = model_of("parameters: {r: 1}\ninitial: {x: 1}\nequations: {x: 1 + r*x}\nsmokers: x")
    np.testing.assert_equal(long_run(model, np.array([[1], [0], [np.nan], [-2]])).smokers, [np.nan] * 3 + [0.5])


def test_a_signed_model_may_settle_below_zero(model_of):
    model = model_of("parameters: {}\ninitial: {x: -3}\nequations: {x: x - x^3}\nsmokers: x\nsigned: true")
    found = all_equilibria(model, nominal_values(model))
    assert sorted(zip(found.smokers.round(12), found.stable, strict=True)) == [(-1, 1), (0, 0), (1, 1)]
    assert long_run(model, nominal_values(model)).smokers[0] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("old", "new", "reason"), [("Lambda -", "Lambda*(1 + sin(t)) -", "depend on time"), ("smokers: I", "", "no count")]
)
def test_a_model_without_smokers_at_equilibrium_says_why(model_of, old, new, reason):
    model = model_of(SIR.replace(old, new, 1))
    assert reason in why_no_equilibrium(model)
    assert equilibrium_outputs(model, nominal_values(model)) == {}


@pytest.mark.parametrize("name", ["pang2019", "smouni2023"])
def test_a_samples_equilibrium_does_not_depend_on_its_batch(reference, name):
    model = load_model(reference / "models" / f"{name}.yaml")
    values = around(model, 0.8, 60)
    whole = long_run(model, values)
    copy = pickle.loads(pickle.dumps(model))
    parts = [long_run(copy, part).state for part in np.split(values, [1, 2, 9, 30])]
    assert np.array_equal(np.concatenate(parts), whole.state)


def test_each_sample_can_start_at_its_own_equilibrium(model_of):
    model = model_of(SIR + "start: equilibrium\noutputs: {prevalence: I/(S + I + R)}")
    values = np.array([[20, 4e-4, 0.1, 0.02], [20, 1e-4, 0.1, 0.02]])
    np.testing.assert_allclose(initial_states(model, values), [[300, 350 / 3, 1750 / 3], [1000, 0, 0]])
    np.testing.assert_allclose(extra_outputs(model, values)["prevalence"], [0.35 / 3, 0])
    assert model.fingerprint != model_of(SIR + "outputs: {prevalence: I/(S + I + R)}").fingerprint


def test_a_run_from_the_equilibrium_stays_there_and_a_sample_without_one_is_flagged(model_of):
    run = simulate(model_of(SIR + "start: equilibrium"), pd.DataFrame({"mu": [0.02, -0.01]}))
    assert run.converged.values.tolist() == [True, False]
    np.testing.assert_allclose(run.smoker_time, [10 * 350 / 3, np.nan])


def test_a_start_at_equilibrium_cannot_be_overridden_in_silence(model_of):
    model = model_of(SIR + "start: equilibrium")
    with pytest.raises(InputError, match="remove 'start: equilibrium'"):
        model.replace(initial={"I": 5})
    with pytest.raises(InputError, match="remove 'start: equilibrium'"):
        model.with_uncertain_initial(["I"])


def test_a_start_at_an_equilibrium_that_does_not_exist_is_refused(model_of):
    with pytest.raises(InputError, match="line 6: no equilibrium found"):
        model_of("parameters: {}\ninitial: {x: 1}\nequations: {x: 1 + x}\nstart: equilibrium")
