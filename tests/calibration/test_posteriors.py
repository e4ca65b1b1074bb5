"""Posteriors and evidence against closed forms, quadrature and published draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import betaln, gammaln, logsumexp

from benchmarks.calibration_problems import PROBLEMS
from smokeua.calibration.likelihoods import LIKELIHOODS
from smokeua.model.reading.load import parse_model

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def follows(draws, distribution):
    return stats.kstest(np.ravel(draws), distribution.cdf).statistic < 0.03


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_a_public_problem_has_its_known_posterior(cases, problem):
    folder = cases / "calibration"
    fit = problem.calibrate(folder)
    mean, sd = problem.errors(folder, fit.posterior)
    assert mean < 0.1
    assert sd < 0.1
    assert fit.attrs["log_evidence"] == pytest.approx(problem.log_evidence(folder), abs=0.05)
    assert fit["parameters"].r_hat.max() < 1.01


def regression(data):
    """The posterior of (a, b) under the priors of `fit_line`, and the log evidence."""
    design, mean, prior = np.c_[np.ones(len(data)), data.t], np.array([1.0, 0.0]), np.diag([4.0, 1.0])
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ design / 0.09)
    centre = covariance @ (np.linalg.solve(prior, mean) + design.T @ data.y / 0.09)
    marginal = stats.multivariate_normal(design @ mean, design @ prior @ design.T + 0.09 * np.eye(len(data)))
    return centre, covariance, marginal.logpdf(data.y)


def test_a_regression_has_its_conjugate_posterior_and_evidence(fit_line, on_a_line):
    fit, (centre, covariance, evidence) = fit_line(), regression(on_a_line)
    for name, mean, variance in zip("ab", centre, np.diag(covariance), strict=True):
        assert follows(fit.posterior[name], stats.norm(mean, np.sqrt(variance)))
    assert fit.attrs["log_evidence"] == pytest.approx(evidence, abs=0.02)
    assert abs(fit.attrs["log_evidence"] - evidence) < 5 * fit.attrs["log_evidence_se"]
    assert follows(fit.prior["a"], stats.norm(1, 2))


def test_held_out_rows_are_predicted_and_not_fitted(fit_line, on_a_line):
    fit = fit_line(hold_out=8)
    centre, covariance, evidence = regression(on_a_line[:-1])
    assert fit.attrs["log_evidence"] == pytest.approx(evidence, abs=0.02)
    assert fit.observed_data["y"].size == fit.log_likelihood["y"].shape[-1] == 7
    predictive = stats.norm(centre @ [1, 12], np.sqrt([1, 12] @ covariance @ [1, 12] + 0.09))
    assert follows(fit.predictions["y"], predictive)
    last = fit["points"].to_dataset().to_dataframe().iloc[-1]
    assert [last.low, last.high] == pytest.approx(predictive.interval(0.95), abs=0.08)
    assert last.residual == pytest.approx((last.observed - predictive.mean()) / predictive.std(), abs=0.08)
    assert fit["series"].held_out_log_score.item() == pytest.approx(predictive.logpdf(last.observed), abs=0.05)


def test_poisson_totals_run_from_the_row_before_even_if_its_cell_is_empty(fit_line):
    data = pd.DataFrame({"t": [7, 2, 3, 7, 10], "n": [9, 5, None, 13, 4]})
    counts, spans = np.array([9, 5, 13, 4]), np.array([4, 2, 4, 3])
    prior = {"b": {"distribution": "exponential", "rate": 0.5}}
    fit = fit_line(data, {"n": {"total": "b", "likelihood": "poisson"}}, prior)
    shape, rate = 1 + counts.sum(), 0.5 + spans.sum()
    assert follows(fit.posterior["b"], stats.gamma(shape, scale=1 / rate))
    evidence = (
        np.log(0.5) + gammaln(shape) - shape * np.log(rate) + (counts * np.log(spans) - gammaln(counts + 1)).sum()
    )
    assert fit.attrs["log_evidence"] == pytest.approx(evidence, abs=0.02)


def test_impossible_values_have_no_weight_and_lower_the_evidence(fit_line):
    data = pd.DataFrame({"t": [1, 2], "yes": [7, 12], "asked": [20, 30]})
    fit = fit_line(data, {"yes": {"value": "a", "likelihood": "binomial", "trials": "asked"}}, {"a": [-1, 3]})
    assert follows(fit.posterior["a"], stats.beta(20, 32))
    ways = gammaln(data.asked + 1) - gammaln(data.yes + 1) - gammaln(data.asked - data.yes + 1)
    assert fit.attrs["log_evidence"] == pytest.approx(ways.sum() + betaln(20, 32) - np.log(4), abs=0.02)


def test_the_evidence_holds_for_twenty_parameters(fit_line):
    design = np.random.default_rng(2).standard_normal((30, 20)) + 1
    marginal = stats.multivariate_normal(np.zeros(30), design @ design.T + np.eye(30))
    data = pd.DataFrame(design).add_prefix("c").assign(t=1, y=marginal.rvs(random_state=3))
    observed = {"y": {"value": "+".join(f"p{i}*c{i}" for i in range(20)), "likelihood": "normal", "sd": 1}}
    fit = fit_line(data, observed, {f"p{i}": {"mean": 0, "sd": 1} for i in range(20)})
    assert fit.attrs["log_evidence"] == pytest.approx(marginal.logpdf(data.y), abs=0.06)
    sds = np.sqrt(np.diag(np.linalg.inv(np.eye(20) + design.T @ design)))
    assert fit["parameters"].score_sd.values == pytest.approx(sds, rel=0.05)


def test_separate_modes_get_their_shares(fit_line):
    data = pd.DataFrame({"t": [1], "y": [4], "z": [1]})
    observed = {name: {"value": f"{of}^2", "likelihood": "normal", "sd": 0.01} for name, of in ("ya", "zb")}
    fit = fit_line(data, observed, {"a": {"mean": 0.5, "sd": 1}, "b": {"mean": 0, "sd": 1}})
    grid, step = np.linspace(-3, 3, 60_001, retstep=True)
    logs = [stats.norm.logpdf(y, grid**2, 0.01) + stats.norm.logpdf(grid, mean) for y, mean in ((4, 0.5), (1, 0))]
    below = np.exp(logsumexp(logs[0][grid < 0]) - logsumexp(logs[0]))
    assert (fit.posterior["a"] < 0).mean() == pytest.approx(below, abs=0.02)
    assert (fit.posterior["b"] < 0).mean() == pytest.approx(0.5, abs=0.03)
    assert fit.attrs["log_evidence"] == pytest.approx(sum(logsumexp(each) + np.log(step) for each in logs), abs=0.05)


def test_a_pulse_that_quick_integration_misses_is_still_fitted(fit_line):
    pulse = "b*exp(-((t^2 - 53)/0.2)^2)"  # its centre has no formula that the integrator knows
    model = parse_model(f"name: p\nhorizon: 10\nparameters: {{b: 1}}\ninitial: {{x: 1}}\nequations:\n  x: {pulse}")
    times = np.linspace(7, 7.6, 6001)
    area = np.trapezoid(np.exp(-(((times**2 - 53) / 0.2) ** 2)), times)
    observed = {"y": {"value": "x", "likelihood": "normal", "sd": area}}
    fit = fit_line(pd.DataFrame({"t": [10], "y": [1 + 20 * area]}), observed, {"b": [0, 40]}, model)
    assert follows(fit.posterior["b"], stats.norm(20, 1))


def test_failed_runs_are_counted_and_flagged_near_the_posterior(fit_line):
    model = parse_model("name: blows_up\nhorizon: 2\nparameters: {b: 0.1}\ninitial: {x: 1}\nequations: {x: b*x^2}")
    observed = {"y": {"value": "min(x, 1)", "likelihood": "normal", "sd": 1}}
    with pytest.warns(RuntimeWarning, match="of the runs failed.*became infinite"):
        fit = fit_line(pd.DataFrame({"t": [2], "y": [1]}), observed, {"b": [0, 0.625]}, model, draws=2000)
    assert follows(fit.posterior["b"], stats.uniform(0, 0.5))
    assert fit.attrs["log_evidence"] == pytest.approx(np.log(0.8) + stats.norm.logpdf(0), abs=0.02)
    assert 0 < fit.attrs["failed_runs"] < 0.2 * fit.attrs["runs"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # one data set in a hundred is a surprise
def test_simulation_based_calibration_gives_uniform_ranks(fit_line):
    """Talts et al. (2018), arXiv:1804.06788: a truth drawn from the prior is one more draw of its posterior."""
    rng, times, ranks = np.random.default_rng(5), np.array([1.0, 3, 6]), []
    observed = {"y": {"value": "a*exp(-b*t)", "likelihood": "negative_binomial", "dispersion": 0.1}}
    priors = {"a": {"meanlog": 4, "sdlog": 0.5}, "b": [0, 0.5]}
    for seed in range(50):
        truth = {"a": rng.lognormal(4, 0.5), "b": rng.uniform(0, 0.5)}
        counts = rng.negative_binomial(10, 10 / (10 + truth["a"] * np.exp(-truth["b"] * times)))
        fit = fit_line(pd.DataFrame({"t": times, "y": counts}), observed, priors, draws=200, seed=seed)
        ranks.append([(fit.posterior[name] < value).mean() for name, value in truth.items()])
    for each in np.transpose(ranks):
        assert stats.kstest(each, "uniform").pvalue > 0.01
        assert stats.kstest(np.abs(2 * each - 1), "uniform").pvalue > 0.01  # folded, to see a wrong width


@pytest.mark.parametrize(
    ("name", "value", "noise", "known"),
    [
        ("normal", 3.0, 2.0, stats.norm(3, 2)),
        ("lognormal", 3.0, 0.5, stats.lognorm(0.5, scale=3)),
        ("binomial", 0.3, 12.0, stats.binom(12, 0.3)),
        ("poisson", 3.5, 1.0, stats.poisson(3.5)),
        ("negative_binomial", 4.0, 0.5, stats.nbinom(2, 2 / 6)),
        ("negative_binomial", 4.0, 0.0, stats.poisson(4)),
    ],
)
def test_a_likelihood_agrees_with_scipy(name, value, noise, known):
    likelihood, y, values = LIKELIHOODS[name], np.array([1.0, 4, 9]), np.full((20_000, 3), value)
    expected = known.logpmf(y) if likelihood.counts else known.logpdf(y)
    assert likelihood.log_density(y, values, np.array(noise))[0] == pytest.approx(expected, abs=1e-4)
    replicas = likelihood.draw(np.random.default_rng(1), values, np.array(noise))
    assert (replicas <= y).mean(axis=0) == pytest.approx(known.cdf(y), abs=0.012)
    assert likelihood.standardised(replicas, values, np.array(noise)).std() == pytest.approx(1, abs=0.02)
    with np.errstate(all="ignore"):
        wrong = (
            likelihood.log_density(y, values, np.array(-1.0))
            if name == "normal"
            else likelihood.log_density(0 * y, -values, np.array(noise))
        )
    assert not np.isfinite(wrong).any()


def test_a_stiff_model_has_the_posterior_of_its_quasi_steady_limit(fit_line, on_a_line):
    model = parse_model("""
    name: gauged
    horizon: 20
    signed: true
    parameters: {a: 1, b: 1, k: 1e7}
    initial: {level: a, x: a}
    equations: {level: b, x: k*(level - x)}
    """)
    fit, (centre, covariance, evidence) = fit_line(model=model), regression(on_a_line)
    for name, mean, variance in zip("ab", centre, np.diag(covariance), strict=True):
        assert follows(fit.posterior[name], stats.norm(mean, np.sqrt(variance)))
    assert fit.attrs["log_evidence"] == pytest.approx(evidence, abs=0.02)
