"""A paper's folder: its claims with our verdicts, its figures and tables, and `paper.json`, which lists them all."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from smokeua.files.atomic import replacing
from smokeua.files.csv_writer import write_csv
from smokeua.replication import figures
from smokeua.replication import paper_tables as tables
from smokeua.replication.bifurcation import draw_bifurcation
from smokeua.replication.claims import SHOWN, check_claims, count_verdicts, numbered_reasons, summarise
from smokeua.replication.paper import Paper, load_paper
from smokeua.replication.printed import RULE
from smokeua.replication.saving import save_figure
from smokeua.report.style import styled


def reproduce(name_or_path: str | Path, folder: str | Path) -> None:
    paper = load_paper(name_or_path)
    write_folder(paper, check_claims(paper), Path(folder))


def write_folder(paper: Paper, claims: pd.DataFrame, folder: Path) -> None:
    model, index = paper.model, folder / "paper.json"
    index.unlink(missing_ok=True)  # written last, so that its presence vouches for the rest
    write_csv(claims, folder / "claims.csv")
    drawn, notes = _write_figures(paper, folder / "figures"), list(paper.file.notes)
    branches, caption = draw_bifurcation(model, folder / "figures" / "bifurcation")
    if branches:
        drawn.append({"stem": "bifurcation", "title": "Equilibria against R0", "caption": caption, "drawing": branches})
    else:
        notes.append(caption)
    notes += paper.failures()
    numbers, reasons = numbered_reasons(claims)
    content = {
        "name": model.name,
        "title": model.title,
        "citation": model.citation,
        "summary": summarise(claims),
        "rule": RULE,
        "counts": count_verdicts(claims),
        "claims": [
            row | {"reason": reason, "value": value if math.isfinite(value) else None}
            for row, reason, value in zip(claims[SHOWN].to_dict("records"), numbers, claims["value"], strict=True)
        ],
        "reasons": reasons,
        "notes": notes,
        "figures": drawn,
        "tables": _write_tables(paper, folder / "tables"),
    }
    with replacing(index) as partial:
        partial.write_text(json.dumps(content, indent=1, ensure_ascii=False), encoding="utf-8")


@styled()
def _write_figures(paper: Paper, folder: Path) -> list[dict[str, Any]]:
    (drawing, table), caption = figures.strategies(paper)
    save_figure(drawing, table, folder / "strategies")
    listed = [{"stem": "strategies", "title": "States and schedules", "caption": caption, "drawing": drawing}]
    for stem, asked in paper.file.figures.items():
        drawing, table = figures.KINDS[asked.kind](paper, asked)
        save_figure(drawing, table, folder / stem)
        listed.append({"stem": stem, "title": asked.title, "caption": asked.caption, "drawing": drawing})
    return listed


def _write_tables(paper: Paper, folder: Path) -> list[dict[str, Any]]:
    made = [
        (stem, drawing.title, drawing.caption, tables.elimination_steps(figures.costs_and_effects(paper, drawing)))
        for stem, drawing in paper.file.figures.items()
        if drawing.elimination
    ]
    caption = "Those found at the nominal values, without control."
    made.append(("equilibria", "Equilibria", caption, tables.equilibria(paper.model)))
    listed = []
    for stem, title, caption, (numbers, shown) in made:
        if len(numbers):
            write_csv(numbers, folder / f"{stem}.csv")
            cells = {"columns": list(shown.columns), "rows": shown.to_numpy().tolist()}
            listed.append({"stem": stem, "title": title, "caption": caption, **cells})
    return listed
