"""The model of Great Britain against published figures that did not shape it"""

import numpy as np
import pandas as pd

import smokeua
from benchmarks.common import ROOT, print_row
from smokeua.model.derived.start import history

FOLDER = ROOT / "examples" / "great_britain"
BANDS = range(1, 6)


def run() -> None:
    model, draws = smokeua.load_model(FOLDER / "model.yaml"), pd.read_csv(FOLDER / "posterior.csv")
    paths = smokeua.simulate(history(model), draws, times=[23.5, 24.5, 25]).state_path
    never, current, former = (paths.sel(state=[f"{kind}_{k}" for k in BANDS]).sum("state").values.T for kind in "NCF")
    smoking = 100 * current / (never + current + former)

    effort, values = 0.001, model.parameters | dict(draws.items())
    plan = pd.DataFrame({"services": [effort, 0]}, index=[2025, 2026])
    quitters = effort * current[2] * values["help"] * (1 - values["relapse"])
    rows = [
        ("Adults who smoke in 2023, %", smoking[0], 10.5),
        ("Adults who smoke in 2024, %", smoking[1], 9.1),
        ("Ever-smokers who have quit by 2023, %", 100 * former[0] / (current[0] + former[0]), 70.9),
        (
            "Discounted QALYs for an extra quitter",
            smokeua.simulate(model, draws, controls=plan).effect / quitters,
            0.64,
        ),
    ]
    for age, band, years in ((30, 2, 10), (40, 3, 9), (50, 4, 6), (60, 5, 3)):
        gained = _years_left(values, band, "risk_former") - _years_left(values, band, "risk_current")
        rows.append((f"Years of life gained by quitting at {age}", gained, years))
    print_row(["Check", "Model (95% interval)", "Published"], header=True)
    for words, ours, published in rows:
        print_row([words, "{:.3g} ({:.3g} to {:.3g})".format(*np.quantile(ours, [0.5, 0.025, 0.975])), published])


def _years_left(values, band, risk):
    """For someone in that band whose smoking never changes."""
    if band == BANDS[-1]:
        return 1 / (values[risk] ** 0.4 * values[f"death_{band}"])
    ageing = values[f"ageing_{band}"]
    return (1 + ageing * _years_left(values, band + 1, risk)) / (ageing + values[risk] * values[f"death_{band}"])
