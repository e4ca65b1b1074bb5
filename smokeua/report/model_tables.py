"""The page's tables about the model: its outputs, its assumptions, and whether to believe the numbers."""

import math
import re

from smokeua.report import basis
from smokeua.report.amounts import amounts, in_unit
from smokeua.report.blocks import Block, Points, Table, Text, chip
from smokeua.report.numbers import MISSING, counted, exact, how_often, listed, number
from smokeua.report.results import AGAINST_NONE, SERIES, Results, by_output, present, tidy, with_aside

_SPREAD = re.compile(r"^uniform from .* \((±[^,]*)\)$")  # whose ends follow from the nominal value beside it
_MOST_MEMBERS = 8  # with a row each


def outputs(results: Results) -> list[Block]:
    """Each output at the nominal values, beside its spread over the samples."""
    names = [name for name, variable in results.sensitivity.items() if "perspective" not in variable.dims]
    names = [str(name) for name in names if name != "smoker_time"]
    if not names:
        return []
    sampled = "lhs" in results.designs
    frame = by_output(results.nominal[names].expand_dims(column=["nominal"]), "column")
    if sampled:
        frame = frame.merge(by_output(results.summary[names], "statistic"), on=SERIES)
    frame = frame[~((frame["strategy"] == "none") & frame["output"].isin(AGAINST_NONE))]
    order = frame.groupby(["output", "constraint"], sort=False).ngroup()
    frame = frame.iloc[order.argsort(kind="stable")]
    rows = []
    for row, repeated in zip(frame.itertuples(), frame.duplicated(["output", "constraint"]), strict=True):
        written = amounts(results, row.output, row.constraint)
        name = with_aside(results.output(row.output, explained=True), written.unit)
        name = "" if repeated else results.of_constraint(row.output, row.constraint) if row.constraint else name
        one, two = written.one, written.two
        cells = [name, chip(results, row.strategy) if row.strategy else "", one(row.nominal)]
        if sampled:
            spread = two(row.low, row.high) if row.count else MISSING
            cells += [one(row.mean), one(row.median), spread, f"{row.left_out:,.0f}"]
        rows.append(cells)
    columns = ["Output", "Strategy", "Nominal", *(["Mean", "Median", "95% interval", "Left out"] if sampled else [])]
    rests_on = basis.sampled(results, frame["left_out"]) if sampled else basis.at_nominal(results)
    return [Table("The outputs", columns, rows, (0, 1), rests_on.note)]


def equilibrium(results: Results) -> list[Block]:
    if "equilibrium_stable" not in results.summary:
        return []
    stated = results.summary["equilibrium_stable"].to_series()
    judged = int(stated["count"])
    missed = int(results.summary["equilibrium_smokers"].sel(statistic="left_out"))
    undecided = int(stated["left_out"]) - missed
    sentences = []
    if judged:
        often = how_often(stated["mean"], stated["error"], judged) + (
            " where that is known" if stated["left_out"] else ""
        )
        sentences.append(
            f"{'With no control, the' if results.controls else 'The'} equilibrium is locally stable in {often}."
        )
    if undecided:
        sentences.append(f"The equilibrium's stability is undecided in {counted(undecided, 'sample')}.")
    if missed:
        sentences.append(f"No equilibrium was found in {counted(missed, 'sample')}.")
    return [Text(" ".join(sentences))]


def verdicts(results: Results) -> list[Block]:
    if "verdict" not in results.diagnostics:
        return []
    lines = [str(verdict) for verdict in results.diagnostics["verdict"].to_numpy()]
    for name in results.checks["output"].unique():  # the file names an output by its variable
        lines = [line.replace(f"index of {name} ", f"index of “{results.output(name)}” ") for line in lines]
    kinds = {"prcc_dummy": "a PRCC", "S1_dummy": "a first-order Sobol index"}
    noise = {kind: results.checks[name].abs().max() for name, kind in kinds.items() if name in results.checks}
    if floors := [f"{kind} of at most {number(size, 2)}" for kind, size in noise.items() if not math.isnan(size)]:
        lines.append(f"A dummy parameter, which has no effect, gets {listed(floors)} in size: that much is noise.")
    if "p_adjusted" in results.indices and len(tested := results.indices["p_adjusted"].dropna()):
        lines.append(
            f"With p-values adjusted for multiple tests, {(tested < 0.05).sum():,} of {len(tested):,} PRCCs "
            "differ from 0 at the 5% level. Every index and p-value is in tables/sensitivity.csv."
        )
    return [Points(lines)]


def cautions(results: Results) -> list[Block]:
    """Series whose indices mislead, have not settled or are undefined."""
    if results.indices.empty:
        return []
    blocks: list[Block] = []
    shown = results.indices[results.indices["perspective"].isin(["", *results.perspectives])]
    if "lhs" in results.designs and (flagged := shown[shown["not_monotone"]]).size:
        rows = [
            [results.series(*series), ", ".join(map(results.label, group["parameter"]))]
            for series, group in flagged.groupby(SERIES, sort=False)
        ]
        blocks.append(
            Text(f"PRCC misleads for {counted(len(flagged), 'relation')} in which the output both rises and falls.")
        )
        note = basis.sampled(results, flagged["lhs_left_out"]).note
        blocks.append(Table("Relations that are not monotone", ["Output", "Parameters"], rows, (0, 1), note, True))

    checks = results.checks[(results.checks["strategy"] != "none") | ~results.checks["output"].isin(AGAINST_NONE)]
    checks = checks[checks["perspective"].isin(["", *results.perspectives])]
    kinds = {"lhs_reason": "PRCC", "sobol_reason": "Sobol", "index_reason": "Normalised"}
    rows = [
        [kind, with_aside(results.several(series), perspective), reason]
        for column, kind in kinds.items()
        if column in checks
        for (reason, perspective), series in checks[checks[column] != ""].groupby([column, "perspective"], sort=False)
    ]
    if rows:
        title, note = "Indices that are undefined or in doubt", basis.for_all_designs(results).note
        blocks.append(Table(title, ["Index", "Outputs", "Reason"], rows, (0, 1, 2), note, folded=True))
    return blocks


def _bounds(results: Results, control: str) -> str:
    given = results.assumptions.sel(control=control)
    text = with_aside(
        f"{exact(float(given['control_low']))} to {exact(float(given['control_high']))}", results.unit(control)
    )
    if "control_formula" not in given:
        return text
    if formula := given["control_formula"].item():
        text = f"{formula}; at the nominal values {text}"
    period, unit = float(given["control_period"]), results.about["time_unit"] or "units of time"
    if period >= results.about["horizon"]:
        return f"{text}; set once"
    length = unit.replace("units", "unit").removesuffix("s") if period == 1 else f"{exact(period)} {unit}"
    return f"{text}; set every {length}" if period > 0 else text


def assumptions(results: Results) -> list[Block]:
    given = results.assumptions
    notes = [str(note) for note in given["assumption"].to_numpy()] if "assumption" in given else []
    if results.perspectives and results.wtp_is_ours:
        notes.append(results.decision["willingness_to_pay"].attrs["comment"])
    notes += filter(None, map(results.omitted, given["topic"].to_numpy()))
    blocks: list[Block] = [Points(notes)] if notes else []

    if results.controls:
        rows = [
            [
                results.explained(control),
                _bounds(results, control),
                ", ".join(results.strategy(s) for s in results.strategies if control in results.controls_of(s)),
            ]
            for control in results.controls
        ]
        blocks.append(Table("Controls", ["Control", "Bounds", "Used by"], rows, (0, 1, 2)))

    return [*blocks, _parameters(results)]


def _parameters(results: Results) -> Table:
    """Many members of a family share a row if they vary alike, or are fixed."""
    names = ("nominal", "nominal_assumed", "uncertain", "distribution", "spread_assumed", "family")
    parameters = tidy(present(results.assumptions, *names))
    alike: dict[tuple, list] = {}
    for row in parameters.itertuples():
        spread = _SPREAD.sub("uniform,\u00a0\\1", row.distribution) + "*" * row.spread_assumed
        alike.setdefault((getattr(row, "family", ""), spread if row.uncertain else "fixed"), []).append(row)
    rows, joined = {}, False
    for (family, spread), members in alike.items():
        if family and len(members) > _MOST_MEMBERS:
            values, joined = [row.nominal for row in members], True
            nominal = " to ".join(dict.fromkeys(map(exact, (min(values), max(values)))))
            nominal += "*" * any(row.nominal_assumed for row in members)
            meanings, units = ({words(row.parameter) for row in members} for words in (results.meaning, results.unit))
            meaning = ", ".join(filter(None, [min(meanings) * (len(meanings) == 1), f"{len(members):,} members"]))
            rows[members[0].Index] = [family, meaning, nominal, units.pop() if len(units) == 1 else "", spread]
            continue
        for row in members:
            name = row.parameter
            nominal = in_unit(results, results.unit(name)).large(exact(row.nominal)) + "*" * row.nominal_assumed
            rows[row.Index] = [results.label(name), results.meaning(name), nominal, results.unit(name), spread]
    notes = ["* Our assumption."] * bool(parameters[["nominal_assumed", "spread_assumed"]].any(axis=None))
    notes += ["Every member of a family is in tables/parameters.csv."] * joined
    columns = ["Parameter", "Meaning", "Nominal", "Unit", "Distribution"]
    return Table("Parameters", columns, [rows[place] for place in sorted(rows)], (0, 1, 3, 4), " ".join(notes))


def solver(results: Results) -> list[Block]:
    blocks: list[Block] = [Text(sentence) for sentence in nominal_failures(results)]
    if not results.designs:
        return blocks
    names = ("solves", "failed", "tied", "mean_iterations", "max_iterations", "max_gap", "max_steps")
    health = tidy(present(results.diagnostics, *names).transpose("design", "strategy"))
    rows = [
        [
            "" if repeated else basis.design_name(results, row.design),
            chip(results, row.strategy),
            f"{row.solves:,.0f}",
            f"{row.failed:,.0f}",
            *([f"{row.tied:,.0f}"] if "tied" in health else []),
            *(
                [MISSING] * 3
                if row.strategy == "none"
                else [number(row.mean_iterations, 2), exact(row.max_iterations), exact(row.max_steps)]
            ),
        ]
        for row, repeated in zip(health.itertuples(), health["design"].duplicated(), strict=True)
    ]
    columns = [
        "Design",
        "Strategy",
        "Solves",
        "Failed",
        *["Tied"] * ("tied" in health),
        "Mean iterations",
        "Most iterations",
        "Most time steps",
    ]
    note = "A failed solve is left out of every number that needs it, and never filled in."
    note += " In a tied solve, another schedule has the same J but other outputs." * ("tied" in health)
    blocks.append(Table("Solves", columns, rows, (0, 1), note))
    causes = results.diagnostics["status_count"].sum(["design", "strategy"]).to_series()
    if failures := [
        f"{counted(int(n), 'solve')}: {cause}" for cause, n in causes.items() if n and cause != "converged"
    ]:
        blocks.append(Points(failures))
    return blocks


def nominal_failures(results: Results) -> list[str]:
    status = results.nominal["status"].to_series()[~results.nominal["converged"].to_numpy()]
    return [
        f"At the nominal values, the solve failed under {listed(list(map(results.strategy, names.index)))}: {cause}."
        for cause, names in status.groupby(status)
    ]
