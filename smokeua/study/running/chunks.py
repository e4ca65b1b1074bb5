"""All that a study computes for one chunk of samples, wherever that chunk runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.model.derived.equilibria import equilibrium_outputs
from smokeua.model.derived.perspectives import economic_outputs
from smokeua.model.model import Model
from smokeua.study.running.arguments import values_in_blocks
from smokeua.study.running.solving import simulate, solve


@dataclass(frozen=True, eq=False)
class ChunkSolver:
    """The part of an entry that solving needs. `with_plans` adds the runs under schedules fixed in advance."""

    model: Model
    steps: int | None = None
    schedule: pd.DataFrame | None = None
    with_plans: bool = False

    def solve(self, samples: pd.DataFrame) -> xr.Dataset:
        result = solve_with_equilibria(self.model, samples, steps=self.steps)
        if self.with_plans and "J" in result and self.model.controls:
            result.update(self._prefixed("nominal_plan_", solve(self.model, samples, plan="nominal", steps=self.steps)))
            if self.schedule is not None:
                result.update(self._prefixed("own_plan_", simulate(self.model, samples, controls=self.schedule)))
        return result

    def _prefixed(self, prefix: str, result: xr.Dataset) -> dict[str, xr.Variable]:
        names = [*economic_outputs(self.model), "converged", *(("feasible", "slack") if self.model.constraints else ())]
        return {prefix + name: xr.Variable(result[name].dims, result[name].data) for name in names}


def solve_with_equilibria(model: Model, samples: pd.DataFrame | None = None, **options: Any) -> xr.Dataset:
    """What `solve` gives, with the smokers at equilibrium and its stability where the model has them."""
    result = solve(model, samples, **options)
    names = [name for name in result["parameter"].to_numpy().tolist() if name in model.parameters]
    given = result["value"].to_numpy()[:, result["parameter"].isin(names).to_numpy()]
    blocks = [equilibrium_outputs(model, values) for values in values_in_blocks(model, names, given, len(given))]
    return result.assign({name: ("sample", np.concatenate([block[name] for block in blocks])) for name in blocks[0]})
