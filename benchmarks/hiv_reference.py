"""`python -m benchmarks.hiv_reference` makes tests/reference/forms/hiv.json, with CasADi, in a few minutes."""

import json

import numpy as np
import pandas as pd

import smokeua
from benchmarks.collocation import Answer, Collocation
from benchmarks.common import ROOT
from benchmarks.peer import Settings
from smokeua.model.derived.numeric import nominal_values
from smokeua.solver.integration.integrate import Schedule
from smokeua.solver.integration.paths import split

HIV = smokeua.load_model(ROOT / "tests" / "reference" / "forms" / "hiv.yaml")
ANSWERS = ROOT / "tests" / "reference" / "forms" / "hiv.json"
SCALE = 3e10  # of J
# The days from which each share of the full dose is given.
_STARTS = {
    "full dose": {0: 1},
    "half dose": {0: 0.5},
    "late": {0: 0, 10: 1},
    "one pause": {0: 1, 4: 0, 12: 1},
    "two pauses": {0: 1, 4: 0, 12: 1, 18: 0, 28: 0.5, 60: 1, 280: 0},
    "two pauses, no early dose": {0: 0, 10: 1, 16: 0, 26: 0.5, 60: 1, 280: 0},
}
# A weaker immune response, which the optimum keeps up by several pauses in treatment.
_WITH_PAUSES = [{"bE": 0.28, "deltaE": 0.1}, {"bE": 0.29, "deltaE": 0.11}, {"bE": 0.27, "deltaE": 0.1}]


def hiv_nodes(fineness: float) -> np.ndarray:
    """About 200 steps times the `fineness`: short in the first outbreak, and shorter as the infection starts."""
    early, late = np.linspace(0, 40, int(80 * fineness) + 1), np.linspace(40, 400, int(120 * fineness) + 1)
    return np.unique(np.concatenate([early, late, early[1] * 0.4 ** np.arange(1, 12)]))


def _from_each(fineness: int, starts: dict[str, Schedule], settings: Settings) -> dict[str, Answer]:
    peer = Collocation(HIV, hiv_nodes(fineness), SCALE)
    solver, found = peer.solver(settings, warm=True, iterations=400), {}
    for name, start in starts.items():
        found[name] = peer.solve(solver, nominal_values(HIV)[0], peer.start(start))
        print(len(peer.nodes) - 1, name, found[name].cost, found[name].succeeded, flush=True)
    return found


def _polished(changes: dict[str, float]) -> dict[str, object]:
    """From smokeua's own schedule, on half its steps' lengths. So this checks an optimum, not that it is the best."""
    ours = smokeua.solve(HIV, pd.DataFrame([changes]), paths=["control_path"]).sel(strategy="both").isel(sample=0)
    schedule = Schedule(ours.time.values, ours.control_path.values[None, :-1])
    peer = Collocation(HIV, split(schedule.nodes, 2), abs(ours.J.item()))
    values = np.array([*(HIV.parameters | changes).values()])
    solver = peer.solver(Settings("fatrop", 1e-6, 1e-6), warm=True, iterations=400)
    answer = peer.solve(solver, values, peer.start(schedule, values))
    return {"changes": changes, "J": answer.cost, "spending": _spending(answer), "converged": answer.succeeded}


def _spending(answer: Answer) -> float:
    weights = [HIV.parameters[name] for name in ("R1", "R2")]
    return np.diff(answer.schedule.nodes) @ answer.schedule.controls[0] ** 2 @ weights


def main() -> None:
    full = np.array([high for _, high in HIV.controls.values()])
    starts = {
        name: Schedule(np.array([*shares, HIV.horizon]), np.outer(list(shares.values()), full)[None])
        for name, shares in _STARTS.items()
    }
    found = _from_each(1, starts, Settings("fatrop", 1e-5, 1e-3))
    best, by_steps = min(found.values(), key=lambda answer: answer.cost), {}
    for fineness in (2, 4, 8):
        best = _from_each(fineness, {"best": best.schedule}, Settings("fatrop", 1e-5, 1e-4))["best"]
        by_steps[len(best.schedule.nodes) - 1] = {"J": best.cost, "converged": best.succeeded}
    by_start = {name: {"J": answer.cost, "converged": answer.succeeded} for name, answer in found.items()}
    answers = {"J": best.cost, "spending": _spending(best), "by_steps": by_steps, "by_start": by_start}
    answers["with_pauses"] = [_polished(changes) for changes in _WITH_PAUSES]
    ANSWERS.write_text(json.dumps(answers, indent=1) + "\n")


if __name__ == "__main__":
    main()
