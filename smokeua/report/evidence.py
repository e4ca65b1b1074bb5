"""The sections of the page for one model, and for one paper."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from smokeua.files.slug import slug
from smokeua.report import advice, calibration, constraints, decision_tables, model_tables, verdicts
from smokeua.report.blocks import Block, Points, Section, Table, Text, picture
from smokeua.report.figures.limits import limit_figures
from smokeua.report.methods import methods
from smokeua.report.numbers import MISSING
from smokeua.report.results import Results

Part = tuple[str, list[Block]]


def model_sections(results: Results) -> list[Section]:
    folder = results.folder / "figures"
    captions = json.loads((folder / "captions.json").read_text(encoding="utf-8"))

    def figures(*names: str) -> list[Block]:
        """Each appears once, in the first section that asks for it."""
        drawn = [(name, captions.pop(name)) for name in names if name in captions]
        return [picture(folder / f"{name}.png", words["title"], words["caption"]) for name, words in drawn]

    def each(*items: str | Callable[[Results, str], list[Block]]) -> list[Part]:
        """Figures by name and tables by function, once for each perspective."""
        parts = []
        for perspective in results.perspectives:
            made = [
                figures(f"{i}_{slug(perspective)}") if isinstance(i, str) else i(results, perspective) for i in items
            ]
            parts.append((perspective, [block for blocks in made for block in blocks]))
        return parts

    def both(*blocks: Block) -> Part:
        return "", list(blocks)

    drivers = next((name for name in _driver_figures(results) if name in captions), "")
    main = [*each("plane"), both(*figures("schedule", "fit", "paths", drivers))]
    plans = [both(*decision_tables.why_plans(results)), *each(decision_tables.plans, "fixed_plans", "regret")]
    outputs = [*figures("distributions"), *model_tables.outputs(results), *model_tables.equilibrium(results)]
    sections = {
        ("main", "The main figures"): main,
        ("verdicts", "Whether the advice holds"): [both(*verdicts.tables(results))],
        ("calibration", "What the data say"): [
            both(*calibration.opening(results), *calibration.series_table(results)),
            both(*figures("residuals", "posterior"), *calibration.parameter_table(results)),
        ],
        ("constraints", "Whether the constraints can be kept"): [
            both(*constraints.definitions(results), *constraints.tables(results), *figures(*limit_figures(results))),
            both(*figures("constraint_prcc", "constraint_sobol", "constraint_indices")),
        ],
        ("choice", "Which strategy"): [
            both(*constraints.on_the_choice(results)),
            *each(decision_tables.frontier, "acceptability", "ranks"),
        ],
        ("advice", "One schedule for all samples"): [
            both(*advice.opening(results), *advice.table(results)),
            *each(advice.benefits),
        ],
        ("change", "What would change the choice"): each(
            "switching", decision_tables.switching, decision_tables.rules, "losses", "information"
        ),
        ("plans", "The price of not knowing"): [*plans, both(*figures("regret"))] * results.has_curves,
        ("outputs", "What the model does"): [both(*outputs, *_bifurcation(folder))],
        ("drivers", "What drives the outputs"): [
            both(*calibration.on_indices(results)),
            *(part for kind in ("prcc", "sobol", "indices") for part in (both(*figures(kind)), *each(kind))),
            both(*figures("prcc_over_time")),
        ],
        ("belief", "Whether to believe the indices"): [
            both(*model_tables.verdicts(results), *figures("settling_prcc", "settling_sobol")),
            both(*model_tables.cautions(results)),
        ],
        ("assumptions", "Assumptions"): [both(*model_tables.assumptions(results))],
        ("solver", "Solver health"): [both(*model_tables.solver(results))],
        ("methods", "Methods, to adapt"): [both(Text(methods(results)))],
    }
    return [Section(*name, parts) for name, parts in sections.items() if any(blocks for _, blocks in parts)]


def _driver_figures(results: Results) -> tuple[str, ...]:
    """In the order in which they can stand for what drives the outputs. PRCC passes over calibrated parameters."""
    return ("sobol", "prcc", "indices") if results.calibrated else ("prcc", "sobol", "indices")


def _bifurcation(folder: Path) -> list[Block]:
    """The one figure that needs the model itself, and so is drawn by the workflow."""
    if not (folder / "bifurcation.txt").exists():
        return []
    words = (folder / "bifurcation.txt").read_text(encoding="utf-8")
    drawn = folder / "bifurcation.png"
    return [picture(drawn, "Equilibria against R₀", words) if drawn.exists() else Text(words)]


def paper(folder: Path) -> dict[str, Any]:
    """What `smokeua reproduce` wrote, with its claims, figures and tables as blocks."""
    written = json.loads((folder / "paper.json").read_text(encoding="utf-8"))
    rows = [
        [
            claim["place"],
            "; ".join(words for words in (claim["claim"], claim["scenario"]) if words not in ("", MISSING)),
            claim["printed"],
            claim["ours"],
            claim["verdict"] + (f"\u00a0[{claim['reason']}]" if claim["reason"] else ""),
        ]
        for claim in written["claims"]
    ]
    blocks: list[Block] = [Points(written["notes"])] if written["notes"] else []
    blocks.append(
        Table("The paper's claims", ["Where", "Claim", "Printed", "Ours", "Verdict"], rows, (0, 1, 4), written["rule"])
    )
    blocks += [Text(f"[{position}] {reason}") for position, reason in enumerate(written["reasons"], 1)]
    blocks += [picture(folder / "figures" / f"{f['stem']}.png", f["title"], f["caption"]) for f in written["figures"]]
    blocks += [
        Table(table["title"], table["columns"], table["rows"], note=table["caption"]) for table in written["tables"]
    ]
    return {**written, "blocks": blocks}
