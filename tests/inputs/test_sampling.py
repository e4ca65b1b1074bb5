from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from SALib.analyze import sobol

from smokeua import InputError
from smokeua.study.sampling import designs as sampling
from smokeua.study.sampling.designs import design_size, draw

UNIT = "uncertain: {beta: [0, 1], gamma: [0, 1], share: [0, 1]}"


def test_a_hypercube_has_one_sample_in_each_stratum(entry):
    samples = draw(entry(UNIT, "samples: {lhs: 200}"), "lhs")
    for name in ("beta", "gamma", "share"):
        assert sorted((samples[name] * 200).astype(int)) == list(range(200))


def test_the_sobol_design_gives_the_indices_of_the_ishigami_function(entry):
    ranges = "[-3.141592653589793, 3.141592653589793]"
    samples = draw(entry(f"uncertain: {{beta: [0, 1], n: {ranges}, N: {ranges}}}", "samples: {sobol: 4096}"), "sobol")
    x1, x2, x3 = 2 * np.pi * (samples.beta - 0.5), samples.n, samples.N
    output = np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)
    problem = {"num_vars": 3, "names": list(samples)}
    indices = sobol.analyze(problem, output.to_numpy(), calc_second_order=False, num_resamples=2, seed=1)
    np.testing.assert_allclose(indices["S1"], [0.3139, 0.4424, 0], atol=0.02)
    np.testing.assert_allclose(indices["ST"], [0.5576, 0.4424, 0.2437], atol=0.02)


@pytest.mark.parametrize("design", ["lhs", "sobol"])
@pytest.mark.parametrize("chunk", [7, 64])
def test_slices_drawn_on_threads_are_the_rows_of_the_whole(entry, monkeypatch, design, chunk):
    monkeypatch.setattr(sampling, "LARGEST_HYPERCUBE", 40)
    found = entry("uncertain: {beta: {se: 0.1}, n: , S(0): }", "samples: {lhs: 101, sobol: 32}")
    with ThreadPoolExecutor(2) as pool:
        starts = range(0, design_size(found, design), chunk)
        parts = list(pool.map(lambda start: draw(replace(found), design, start, start + chunk), starts))
    whole = draw(found, design)
    assert len(whole) == {"lhs": 101, "sobol": 160}[design]
    assert not whole.duplicated().any()
    pd.testing.assert_frame_equal(pd.concat(parts), whole, check_exact=True)


@pytest.mark.parametrize("design", ["lhs", "sobol"])
def test_the_seed_alone_decides_the_samples_and_0_is_a_seed(entry, design):
    first, again, other = (draw(entry(top=f"seed: {seed}"), design, 0, 50) for seed in (0, 0, 1))
    assert first.equals(again)
    assert (first != other).all(axis=None)


def test_rank_correlations_are_met_and_each_parameter_keeps_its_values(entry):
    correlated = entry("correlations: [[beta, gamma, 0.7], [N, beta, -0.4]]")
    samples, independent = draw(correlated, "lhs"), draw(entry(), "lhs")
    target = np.eye(5)
    target[0, 1], target[1, 0], target[0, 4], target[4, 0] = 0.7, 0.7, -0.4, -0.4
    np.testing.assert_allclose(samples.corr("spearman"), target, atol=0.015)
    np.testing.assert_array_equal(np.sort(samples, axis=0), np.sort(independent, axis=0))
    assert design_size(correlated, "sobol") == 0
    assert "independent" in correlated.reason_without_sobol


def test_ready_samples_are_each_used_once_with_their_rows_intact(entry, write):
    write("draws.csv", "beta,gamma,N\n" + "".join(f"{row},{2 * row},500\n" for row in range(1, 31)))
    found = entry("samples: draws.csv", "uncertain: [n]")
    samples = pd.concat([draw(found, "lhs", 0, 11), draw(found, "lhs", 11)])
    assert list(samples) == ["beta", "gamma", "n"]
    assert sorted(samples.beta) == list(range(1, 31))
    assert (samples.gamma == 2 * samples.beta).all()
    assert found.model.parameters["N"] == 500
    assert design_size(found, "sobol") == 0
    assert "given" in found.reason_without_sobol


def test_an_edit_to_ready_samples_solves_again(entry, write):
    keys = set()
    for order in (range(9), reversed(range(9))):
        write("draws.csv", "beta,gamma\n" + "".join(f"{row},{other}\n" for row, other in enumerate(order)))
        keys.add(entry("samples: draws.csv").solve_key)
    assert len(keys) == 2


@pytest.mark.parametrize(
    ("rows", "line", "words"),
    [
        (3, "", "too few samples"),
        (9, "uncertain: [beta]", "'beta' is already given"),
        (9, "correlations: [[beta, gamma, 0.5]]", "comes from ready samples"),
    ],
)
def test_ready_samples_that_cannot_be_used_are_refused(entry, write, rows, line, words):
    write("draws.csv", "beta,gamma\n" + "".join(f"{row},{row}\n" for row in range(rows)))
    with pytest.raises(InputError, match=words):
        entry("samples: draws.csv", line)
