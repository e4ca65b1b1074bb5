"""Runs, R0, equilibria and adjoints of large models, against SciPy and closed forms; and how their work grows."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import smokeua
from benchmarks.large_models import FORMS, write_ages
from smokeua.errors import InputError
from smokeua.model.derived import next_generation
from smokeua.model.derived.equilibria import long_run
from smokeua.model.derived.numeric import nominal_values, solve_each
from smokeua.model.expressions.calculus import derivative
from smokeua.model.expressions.chained import ChainedJacobian
from smokeua.model.model import symbol
from smokeua.model.reading.load import parse_model
from smokeua.solver.integration import explicit, readout
from smokeua.solver.integration.cash_karp import looped_step
from smokeua.solver.integration.integrate import Samples, resting_schedule
from smokeua.solver.integration.paths import states_and_adjoints
from smokeua.study.reading.study_file import load_study
from smokeua.study.running import arguments

BANDS = pd.read_csv(FORMS / "bands.csv")
CONTACTS = pd.read_csv(FORMS / "contacts.csv", index_col="band").to_numpy()

# Everybody meets everybody, so the infected share follows one logistic curve.
MIXED = """
name: mixed
horizon: 10
sizes: {n: 60}
indices: {k: n, j: n}
parameters: {beta: 0.9, gamma: 0.3}
definitions: {force: beta*sum(I_k)/N, N: sum(S_k + I_k)}
initial: {S_k: 0.99*k, I_k: 0.01*k}
equations: {S_k: gamma*I_k - force*S_k, I_k: force*S_k - gamma*I_k}
smokers: sum(I_k)/N
reproduction: {infected: [I_k], new_cases: {I_k: force*S_k}, free_state: {S_k: S_k + I_k}}
"""


@pytest.fixture(scope="module")
def ages():
    return smokeua.load_model(FORMS / "ages.yaml")


def ages_by_scipy(q, u, v):
    people, fatality = BANDS.people.to_numpy(), BANDS.fatality.to_numpy()

    def rates(_, y):
        S, E, I, _ = y[:-1].reshape(4, -1)  # noqa: E741
        new = (1 - u) * q * S * (CONTACTS @ (I / people))
        cost = 0.2 * fatality @ I + 600 * u**2 + 1e6 * v**2
        return np.r_[-new - v * S, new - 0.25 * E, 0.25 * E - 0.2 * I, 0.2 * I + v * S, cost]

    start = np.r_[0.9999 * people, 0 * people, 0.0001 * people, 0 * people, 0]
    return solve_ivp(rates, (0, 300), start, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]


def test_runs_and_r0_of_ages_meet_scipy(ages):
    samples = pd.DataFrame({"q": np.linspace(0.02, 0.04, 11)})  # more than one set of lanes
    result = smokeua.simulate(ages, samples, controls={"u": 0.2, "v": 0.001})
    for row in (0, 10):
        expected = ages_by_scipy(samples.q[row], 0.2, 0.001)
        np.testing.assert_allclose(np.r_[result.final_state[row], result.J[row]], expected, rtol=1e-5)
    np.testing.assert_allclose(result.R0, samples.q / 0.2 * np.abs(np.linalg.eigvals(CONTACTS)).max(), rtol=1e-12)


def test_a_run_of_cohorts_meets_the_matrix_exponential():
    band = np.arange(1, 18)
    deaths, ageing = 0.0003 * np.exp(0.085 * (5 * band - 5)), 0.2 * (np.eye(17, k=-1) - np.diag(band < 17))
    moves = np.array([[0, 0, 0], [0, -0.085, 0.02], [0, 0.085, -0.02]])  # with v = 0.05
    flows = np.zeros((52, 52))
    flows[:51, :51] = np.kron(np.eye(3), ageing) - np.diag(np.kron([1, 2.6, 1.3], deaths)) + np.kron(moves, np.eye(17))
    flows[[0, 17], 51] = 800000 * np.array([1 - 0.7 * 0.2, 0.7 * 0.2])  # with u = 0.3
    start = np.r_[np.kron([0.55, 0.2, 0.25], 4e6 * np.exp(-((band / 14) ** 4))), 1]
    result = smokeua.simulate(smokeua.load_model(FORMS / "cohorts.yaml"), controls={"u": 0.3, "v": 0.05})
    np.testing.assert_allclose(result.final_state[0], (expm(50 * flows) @ start)[:51], rtol=1e-6)


def test_a_sample_does_not_depend_on_its_neighbours_or_its_block(ages, monkeypatch):
    samples = pd.DataFrame({"q": np.linspace(0.02, 0.04, 70), "factor(C_k_j)": 1.1})
    samples.loc[3, "q"] = 1e300  # whose slopes overflow, in a lane that later samples use
    with monkeypatch.context() as patch:
        patch.setattr(arguments, "_VALUES_AT_ONCE", 64 * 300)
        whole = smokeua.simulate(ages, samples)
    alone = smokeua.simulate(ages, samples.iloc[[67]])
    assert whole.converged.values.tolist() == [row != 3 for row in range(70)]
    assert (whole.J[67].item(), whole.R0[67].item()) == (alone.J.item(), alone.R0.item())
    assert alone.J.item() == pytest.approx(ages_by_scipy(1.1 * samples.q[67], 0, 0)[-1], rel=1e-6)


@pytest.mark.parametrize("kind", ["equations", "next"])
def test_both_forms_of_a_step_agree_on_corners_peaks_and_failures(monkeypatch, kind):
    own = ("x + ", "y + ") if kind == "next" else ("", "")
    model = parse_model(f"""
        name: forms
        horizon: 8
        parameters: {{a: 0.3, leak: 0}}
        initial: {{x: 1, y: 0}}
        {kind}: {{x: "{own[0]}-exp(-a)*min(x, 0.5) - leak", y: "{own[1]}min(x, 0.5)*u - a*y*if(t < 3, 1, 2)"}}
        controls: {{u: [0.5, 1]}}
        outputs: {{top: {{peak: y}}, when: {{peak_time: y}}, all: {{total: "max(y - 0.1, 0)"}}}}
    """)
    reading, schedule = readout.Readout(model), resting_schedule(model)
    samples = Samples.from_values(model, np.array([[0.3, 0], [0.4, 0], [0.3, 0.5]]))
    results = []
    for limit in (0, 10**9):
        monkeypatch.setattr(explicit, "_MOST_TO_UNROLL", limit)
        run = explicit.Explicit(model, reading.integrands, reading.peaks)
        results.append(run(samples.values, samples.initial, schedule.nodes, schedule.controls, 1e-11, np.array([1])))
    (looped, status), (unrolled, expected) = results
    assert status.tolist() == expected.tolist()
    assert (status == 0).tolist() == [True, True, False]
    np.testing.assert_allclose(looped[:2], unrolled[:2], rtol=1e-6)


def test_a_total_in_every_rate_gives_the_closed_forms():
    model = parse_model(MIXED)
    assert not next_generation.linearise(model).new_cases.is_plain
    result = smokeua.simulate(model, pd.DataFrame({"beta": [0.9, 0.6]}))
    level, growth = np.array([2 / 3, 1 / 2]), np.exp(-10 * np.array([0.6, 0.3]))
    np.testing.assert_allclose(result.final_smokers, level / (1 + (level / 0.01 - 1) * growth), rtol=1e-6)
    np.testing.assert_allclose(result.R0, [3, 2], rtol=1e-12)
    settled = long_run(model, nominal_values(model))  # each of the 60 groups conserves its own size
    np.testing.assert_allclose(settled.state[0], np.kron([1 / 3, 2 / 3], np.arange(1, 61)), rtol=1e-9)
    assert settled.stable[0] == 1
    assert settled.eigenvalues[0, 0] == pytest.approx(-0.6)


@pytest.mark.parametrize("rate", [0.5, 400])
def test_the_adjoints_of_a_long_chain_meet_the_matrix_exponential(rate):
    model = parse_model("""
        name: chain
        horizon: 2
        sizes: {n: 45}
        indices: {k: n}
        parameters: {a: 1}
        initial: {x_k: 1}
        equations: {x_k: "a*(x_{k-1} - x_k)", x_1: a*(x_n - x_1)}
        objective: {burden: sum(k*x_k), terminal: sum(x_k)}
    """)
    flows = np.zeros((46, 46))
    flows[:45, :45], flows[:45, 45] = rate * (np.roll(np.eye(45), 1, axis=1) - np.eye(45)), np.arange(1, 46)
    samples = Samples.from_values(model, np.array([[rate]], dtype=float))
    _, adjoints = states_and_adjoints(model, samples, resting_schedule(model), np.linspace(0, 2, 81), 1e-9)
    np.testing.assert_allclose(adjoints[0, 0], (expm(2 * flows) @ np.ones(46))[:45], rtol=1e-5)


def test_large_sparse_systems_are_solved_and_a_singular_one_spoils_no_other():
    random = np.random.default_rng(0)
    matrices = np.array([np.diag(random.uniform(1, 2, 250)) + np.eye(250, k=-1)] * 3)
    matrices[1, 7], matrices[2] = 0, matrices[2] + random.uniform(0, 0.01, (250, 250))
    right = random.normal(size=(3, 250, 2))
    found = solve_each(matrices, right)
    assert np.isnan(found[1]).all()
    np.testing.assert_allclose(matrices[::2] @ found[::2], right[::2], atol=1e-12)


def test_the_work_on_a_contact_matrix_grows_as_its_entries(tmp_path):
    work = []
    for bands in (10, 30):
        model = smokeua.load_model(write_ages(tmp_path / str(bands), bands))
        derivative.cache_clear()
        slopes = ChainedJacobian(model.equations.values(), [symbol(state) for state in model.states])
        calls = derivative.cache_info()
        source = looped_step(model, list(model.equations.values()), [])
        work.append([source.count("\n"), calls.hits + calls.misses, len(slopes.formulas)])
    assert work[1][0] < 8 * 30**2 + 200 * 30  # lines: six stages written out would take twice as many
    assert (np.divide(*work[::-1]) < 9).all()


def test_the_work_on_a_shared_total_grows_as_the_states():
    counts = []
    for size in (40, 160):
        model = parse_model(MIXED, sizes={"n": size})
        slopes = ChainedJacobian(model.equations.values(), [symbol(state) for state in model.states])
        assert len(slopes.rows) == (2 * size) ** 2
        counts.append([len(slopes.formulas), looped_step(model, list(model.equations.values()), []).count("\n")])
    assert (np.divide(*counts[::-1]) <= 4).all()


def test_indices_are_taken_for_some_parameters_or_a_factor():
    model = parse_model(MIXED.replace("gamma: 0.3", "g_k: 0.3").replace("gamma", "g_k"), sizes={"n": 3})
    found = smokeua.sensitivity_indices(model, parameters=["factor(g_k)", "g_k"])["R0"].to_series()
    expected = {"factor(g_k)": -1, "g_1": -1 / 6, "g_2": -2 / 6, "g_3": -3 / 6}
    assert found.to_dict() == pytest.approx(expected, abs=1e-4)
    with pytest.raises(InputError, match=r"no parameter 'betta'\. Did you mean 'beta'"):
        smokeua.sensitivity_indices(model, parameters="betta")


def test_too_many_varying_parameters_are_refused_with_the_remedy(tmp_path):
    text = MIXED.replace("gamma: 0.3", "gamma: 0.3, C_k_j: 1")
    with pytest.raises(InputError, match=r"3,602 parameters .* limit of 2,000.*factor\(C_k_j\)"):
        smokeua.sensitivity_indices(parse_model(text))
    (tmp_path / "mixed.yaml").write_text(text)
    (tmp_path / "study.yaml").write_text("models: [mixed.yaml]")
    with pytest.raises(InputError, match=r"study\.yaml.*limit of 2,000.*factor\(C_k_j\)"):
        load_study(tmp_path / "study.yaml")
