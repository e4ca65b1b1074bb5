"""A paper's small tables. Each function returns the numbers, and the same as text for people."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from smokeua.model.derived.equilibria import all_equilibria
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.model import Model
from smokeua.replication.elimination import eliminate
from smokeua.report.numbers import MISSING, number

Tabled = tuple[pd.DataFrame, pd.DataFrame]


def equilibria(model: Model) -> Tabled:
    """A column for each equilibrium found at the nominal values, with its states and the Jacobian's eigenvalues."""
    found = all_equilibria(model, nominal_values(model))
    found = found[found.found]
    kinds = [f"{'with' if present else 'without'} {model.noun}" for present in found.present]
    numbers = pd.concat(
        [
            pd.DataFrame({"equilibrium": kinds, "stable": found.stable}),
            pd.DataFrame(found.state, columns=list(model.states)),
            pd.DataFrame(found.eigenvalues.real).rename(columns=lambda column: f"eigenvalue {column + 1} real"),
            pd.DataFrame(found.eigenvalues.imag).rename(columns=lambda column: f"eigenvalue {column + 1} imaginary"),
        ],
        axis=1,
    )
    rows = [
        [model.about[state].label, *[number(value, 5) for value in found.state[:, column]]]
        for column, state in enumerate(model.states)
    ]
    rows.append(["eigenvalues", *[_listed(eigenvalues) for eigenvalues in found.eigenvalues]])
    rows.append(["locally stable", *[{1: "yes", 0: "no"}.get(stable, "undecided") for stable in found.stable]])
    return numbers, pd.DataFrame(rows, columns=["state", *kinds])


def _listed(eigenvalues: np.ndarray) -> str:
    upper_half = eigenvalues[np.isfinite(eigenvalues) & (eigenvalues.imag >= 0)]
    return ", ".join(number(value.real) + (f" ± {number(value.imag)}i" if value.imag else "") for value in upper_half)


def elimination_steps(costs_and_effects: pd.DataFrame) -> Tabled:
    table = costs_and_effects.dropna()
    numbers = pd.DataFrame(
        [
            {"perspective": perspective, "step": count, **asdict(step)}
            for perspective in table.columns[1:]
            for count, step in enumerate(eliminate(table[perspective], table["cases_averted"])[0], 1)
        ],
        columns=["perspective", "step", "strategy", "against", "icer", "ruled_out", "why"],
    )
    shown = numbers.assign(
        icer=[number(icer, 5) for icer in numbers["icer"]], ruled_out=numbers["ruled_out"].replace("", MISSING)
    )
    return numbers, shown.astype(str).rename(columns={"icer": "ICER", "ruled_out": "ruled out"})
