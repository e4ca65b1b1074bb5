"""A user's program, written against the first release. It is never edited: a later release must run it as it is.

It prints its results as JSON. program_of_release_1.json holds what that release printed.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import smokeua

# Its names are those of functions and results that came later.
Path("own.yaml").write_text(
    """
name: own
horizon: 10
parameters: {min: 0.3, max: 0.1, abs: 0.05, lag: 2}
definitions: {N: P + S}
initial: {P: 900, S: 100}
equations:
  P: max*S + u*S - min*P*S/N
  S: min*P*S/N - (max + abs + u)*S
controls: {u: [0, 0.5]}
objective: {burden: S, spending: 100*lag*u^2}
smokers: S
reproduction: {infected: [S], new_cases: {S: min*P*S/N}, free_state: {P: N}}
outputs: {slack: min - max, feasible: S/N, tied: lag}
"""
)
found = {}

own = smokeua.load_model("own.yaml")
samples = pd.DataFrame({"min": np.linspace(0.2, 0.4, 24), "lag": [1, 3, 2] * 8, "S(0)": [80, 100, 120, 90] * 6})
solved = smokeua.solve(own, samples)
for name in ("R0", "J", "spending", "final_smokers", "smoker_time", "cases_averted", "slack", "feasible", "tied"):
    found[name] = solved[name].values
found["r0"] = smokeua.r0(own, samples).values
found["prcc"] = smokeua.prcc(samples, solved["J"].sel(strategy="u"), ranks=False)["prcc"].values
found["index"] = smokeua.sensitivity_indices(own)["J"].sel(strategy="u").values

shorter = own.replace(horizon=5, parameters={"lag": 1}, initial={"S": 50}, strategies=["u"])
assert isinstance(shorter, smokeua.Model) and shorter.controls == {"u": (0, 0.5)} and shorter.states == ("P", "S")
paths = smokeua.solve(shorter, paths=True, steps=400, tolerance=1e-10, times=[0, 2, 5]).sel(sample=0, strategy="u")
found["paths"] = [paths[name].values.ravel()[0] for name in ("state_path", "control_path", "adjoint_path")]
found["nominal plan"] = smokeua.solve(own, samples, plan="nominal")["J"].values
for name, controls in (("number", {"u": 0.1}), ("function", {"u": lambda t: t / 40})):
    found[name] = smokeua.simulate(own, controls=controls)["J"].values
found["table"] = smokeua.simulate(own, controls=pd.DataFrame({"u": [0.3, 0]}, index=[0, 4]))["cases_averted"].values

table = solved[["spending", "cases_averted"]].to_dataframe().reset_index()
table = table.rename(columns={"spending": "cost", "cases_averted": "effect"})
found["icer"] = smokeua.icer(table)["icer"].values[1:]
found["decide"] = smokeua.decide(table, [0.1, 1])["expected_net_benefit"].values
found["evppi"] = smokeua.evppi(table, samples, ["min"], 1).values

found["paper"] = smokeua.solve(smokeua.load_model("zaman2011"), strategies=["education"], method="textbook")["J"].values
command = [sys.executable, "-m", "smokeua", "solve", "own.yaml", "--strategy", "u", "--format", "json"]
found["command"] = [row["J"] for row in json.loads(subprocess.check_output(command))]
try:
    smokeua.load_model("no such file.yaml")
except smokeua.InputError:
    found["refused"] = [1]

print(json.dumps({name: np.ravel(values).tolist() for name, values in found.items()}))
