"""The numbers of one model as CSV files, in full precision."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from smokeua.files.csv_writer import write_csv
from smokeua.report import advice, basis, calibration, constraints, verdicts
from smokeua.report.basis import Basis
from smokeua.report.results import SERIES, Results, by_output, present, tidy

Made = tuple[pd.DataFrame, Basis] | None


def _from_decision(*names: str, rests_on: Callable[[Results], Basis] = basis.for_decision) -> Callable[[Results], Made]:
    def make(results: Results) -> Made:
        if names[0] not in results.decision:
            return None
        frame = tidy(present(results.decision, *names))
        return frame if "wtp" in frame else frame.assign(wtp=results.wtp), rests_on(results)

    return make


def _parameters(results: Results) -> Made:
    names = ("nominal", "nominal_assumed", "uncertain", "distribution", "spread_assumed", "low", "high")
    frame = tidy(results.assumptions[list(names)])
    for position, word in enumerate((results.label, results.meaning, results.unit), 1):
        frame.insert(position, word.__name__, frame["parameter"].map(word))
    return frame, basis.for_all_designs(results)


def _nominal(results: Results) -> Made:
    names = [name for name, variable in results.nominal.items() if set(variable.dims) <= set(SERIES)]
    return tidy(results.nominal[names]), basis.at_nominal(results)


def _summary(results: Results) -> Made:
    if not results.summary.data_vars:
        return None
    frame = by_output(results.summary, "statistic").astype({"count": int, "left_out": int})
    return frame, basis.sampled(results, frame["left_out"])


def _sensitivity(results: Results) -> Made:
    return None if results.indices.empty else (results.indices, basis.for_all_designs(results))


def _settling(results: Results) -> Made:
    data = present(results.diagnostics, "prcc", "S1", "ST")
    if not data.data_vars or results.indices.empty:
        return None
    frame = tidy(data.assign_coords(series=results.checks.index))
    counts = results.checks[[*SERIES, *(f"{design}_left_out" for design in results.designs)]]
    return counts.merge(frame, left_index=True, right_on="series").drop(columns="series"), basis.for_all_designs(
        results
    )


def _solver(results: Results) -> Made:
    if not results.designs:
        return None
    names = ("solves", "failed", "tied", "mean_iterations", "max_iterations", "max_gap", "max_steps")
    frame = tidy(present(results.diagnostics, *names))
    return frame.assign(left_out=frame["failed"]), basis.for_all_designs(results)


def _rules(results: Results) -> Made:
    names = ("text", "winner", "coverage", "coverage_error", "density", "density_error")
    made = _from_decision(*(f"rule_{name}" for name in names), "loses", "loses_error")(results)
    return made and (made[0][made[0]["rule_text"] != ""], made[1])


_CURVES = ("expected_net_benefit", "rank", "ceac", "ceac_error")
TABLES: dict[str, Callable[[Results], Made]] = {
    "parameters": _parameters,
    "advice": verdicts.shares,
    "advice_samples": verdicts.by_sample,
    "calibrated": calibration.parameters,
    "fit": calibration.series,
    "nominal": _nominal,
    "summary": _summary,
    "sensitivity": _sensitivity,
    "settling": _settling,
    "solver": _solver,
    "plans": advice.comparison,
    "feasibility": constraints.shares,
    "infeasible_rules": constraints.rules,
    "frontier": _from_decision(
        "cost",
        "effect",
        "icer",
        *(f"frontier_{name}" for name in ("status", "icer", "icer_error", "icer_low", "icer_high")),
    ),
    "ranks": _from_decision("rank_probability", "rank_probability_error"),
    "acceptability": _from_decision(*_CURVES, "expected_loss", "best", "ceaf", "evpi", "evpi_error"),
    "information": _from_decision("evppi", "evppi_error", "evppi_dummy", "evpi", "evpi_error"),
    "group_information": _from_decision("group_evppi", "group_evppi_error", "group_members"),
    "switching": _from_decision(
        *(f"switching_{name}" for name in ("status", "value", "change", "to")),
        "nominal_best",
        rests_on=basis.for_switching,
    ),
    "rules": _rules,
    "nominal_plan": _from_decision(*(f"nominal_plan_{name}" for name in (*_CURVES, "best")), rests_on=basis.for_plans),
    "own_plan": _from_decision(*(f"own_plan_{name}" for name in _CURVES), rests_on=basis.for_plans),
}


def save_tables(results: Results, folder: Path) -> None:
    advice.save_schedules(results, folder)
    for name, make in TABLES.items():
        made = make(results)
        if made and not made[0].empty:
            write_csv(made[1].stamp(made[0]), folder / f"{name}.csv")
