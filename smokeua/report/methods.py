"""A methods paragraph that an author can adapt, saying only what this study did."""

import numpy as np

from smokeua.report import advice, calibration, constraints, verdicts
from smokeua.report.basis import assumed_spread
from smokeua.report.numbers import counted, exact, listed
from smokeua.report.results import Results

_SWEEP, _EXPLICIT = "a second-order forward-backward sweep", "fourth-order Runge–Kutta steps"
_METHODS = {
    "Newton sweep": (_SWEEP, _EXPLICIT),
    "implicit Newton sweep": (_SWEEP, "implicit Runge–Kutta steps"),
    "quasi-Newton descent": ("a quasi-Newton method (L-BFGS) on the adjoint gradient", _EXPLICIT),
}


def methods(results: Results) -> str:
    return " ".join(
        [
            *_solving(results),
            *calibration.method(results),
            *_sampling(results),
            *_sensitivity(results),
            *_decision(results),
            *verdicts.method(results),
            *advice.method(results),
            *constraints.method(results),
        ]
    )


def _solving(results: Results) -> list[str]:
    about = results.about
    horizon = f"{exact(about['horizon'])} {about['time_unit'] or 'units of time'}"
    horizon += f" from {exact(about['calendar']).replace(',', '')}" if "calendar" in about else ""
    horizon += f", after a run-in of {exact(about['run_in'])} without control," if "run_in" in about else ""
    sentences = [f"We analysed the model {results.name} over {horizon} with smokeua {about['smokeua_version']}."]
    used = set(np.ravel(results.nominal.get("method", "")))
    ways = [way for name, way in _METHODS.items() if name in used] or [_METHODS["Newton sweep"]]
    by = " or ".join(f"by {optimiser} with {steps}" for optimiser, steps in ways)
    how = f"piecewise-constant controls, {by}, until the conditions of Pontryagin's principle"
    if about.get("time") == "discrete":
        sentences.append(
            "Time moved in steps of 1. Totals were sums over the start of each step, with no half-cycle correction."
        )
        how = f"the controls of each step, by {ways[0][0]}, until the first-order conditions"
    if len(results.strategies) > 1:
        sentences.append(
            f"For each strategy and set of parameters we minimised the objective J over {how} held within tolerance; "
            "this finds a local optimum."
        )
    return sentences


def _sampling(results: Results) -> list[str]:
    about, count = results.about, len(results.uncertain)
    if not results.designs:
        return []
    designs = []
    if "lhs" in results.designs:
        size = f"{about['lhs_samples']:,}"
        correlated = " with the stated rank correlations" if about["sampling"] == "correlated" else ""
        given = about["sampling"] == "given"
        designs.append(
            f"a given table of {size} samples" if given else f"a Latin hypercube of {size} samples{correlated}"
        )
    if "sobol" in results.designs:
        base, parts = int(about["sobol_samples"]), count - max(len(results.calibrated) - 1, 0)
        designs.append(f"Saltelli's design of base size {base:,} ({base * (parts + 2):,} samples)")
    independently = " independently" if about["sampling"] == "independent" and count > 1 else ""
    sentences = [
        f"We varied {counted(count, 'parameter')}{independently} in {' and '.join(designs)}, with seed {about['seed']}."
    ]
    sentences += ["In each sample the calibrated parameters came from one posterior draw."] * bool(results.calibrated)
    assumed, spread = assumed_spread(results)
    if assumed:
        sentences.append(
            f"For {'each' if assumed == count else f'{assumed} of them'} we assumed a uniform distribution within "
            f"{spread} of the nominal value, truncated to the valid range."
        )
    solves, failed = (int(results.diagnostics[name].sum()) for name in ("solves", "failed"))
    failures = (
        f"Of {solves:,} solves, {failed:,} failed and were left out." if failed else f"All {solves:,} solves converged."
    )
    if tied := int(results.diagnostics.get("tied", np.zeros(1)).sum()):
        failures += f" In {tied:,}, another schedule had the same J but other outputs."
    return [*sentences, failures]


def _sensitivity(results: Results) -> list[str]:
    if not results.uncertain:
        return []
    measures = ["normalised indices at the nominal values"]
    if "lhs" in results.designs and len(results.calibrated) < len(results.uncertain):
        of = " of the uncalibrated parameters" * bool(results.calibrated)
        measures.append(
            f"partial rank correlation coefficients{of}, with p-values adjusted by Benjamini and Hochberg's method"
        )
    if "sobol" in results.designs:
        measures.append(
            "first-order and total Sobol indices"
            + ", with the calibrated parameters as one group" * bool(results.calibrated)
        )
    return [f"We measured sensitivity by {'; by '.join(measures)}."]


def _decision(results: Results) -> list[str]:
    if not results.perspectives:
        return []
    terms = results.terms
    costs = [f"{results.cost_under(name)} ({name} perspective)" for name in results.perspectives]
    sentences = [
        f"A strategy's effect was the {terms.units} it {terms.verb} against no control. Its cost, counted from that of "
        f"no control, was {listed(costs, 'or')}.",
        f"We ranked strategies by {'expected ' if 'ceac' in results.decision else ''}net benefit at "
        f"{'an assumed' if results.wtp_is_ours else 'a'} willingness to pay of {terms.money(exact(results.wtp, 3))} "
        f"{terms.per_unit}, and found switching values by varying one parameter at a time.",
    ]
    if results.has_curves:
        sentences.append(
            "ICERs on the frontier are ratios of means. We estimated the value of partial information by spline "
            "regression, and regret by applying the nominal optimal schedules to every sample."
        )
    return sentences
