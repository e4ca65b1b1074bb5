from itertools import pairwise
from types import SimpleNamespace

import pytest
import xarray as xr
from ruamel.yaml import YAML

from smokeua.results.analyse import analyse, solve_nominal
from smokeua.study.reading.study_file import load_study
from smokeua.study.running.shards import solve_shard
from smokeua.study.sampling.designs import design_size
from smokeua.study.study import DESIGNS

# With x alone: u = wx·e·(1 − t), which averts wx·e²/3 cases for (wx·e)²/6. With y likewise, and e = 1.
# `k` does nothing, but the equations are undefined where it is negative.
TOY = {
    "name": "toy",
    "horizon": 1,
    "parameters": {"wx": 1, "wy": 3, "e": 1, "a": 2, "k": 1},
    "initial": {"X": 10, "Y": 10, "Z": 0},
    "equations": {"X": "a - e*u", "Y": "-v", "Z": "sqrt(k)"},
    "controls": {"u": [0, 8], "v": [0, 8]},
    "objective": {"burden": "wx*X + wy*Y", "spending": "(u^2 + v^2)/2"},
    "smokers": "X + Y",
    "strategies": {"x": ["u"], "y": ["v"], "both": ["u", "v"]},
    "outputs": {"hump": "1 + 16*(a - 2)^2 + e/10"},
}


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Runs a study of the toy model, with `changes` to its file, and gives the result files by name."""

    def run_study(changes=None, *, lhs=200, sobol=16, cuts=(), files=None, **keys):
        folder = tmp_path_factory.mktemp("study")
        model = {key: value for key, value in (TOY | (changes or {})).items() if value is not None}
        YAML().dump(model, folder / "toy.yaml")
        study = {"samples": {"lhs": lhs, "sobol": sobol}, "models": [{"model": "toy.yaml", **keys}]}
        YAML().dump(study, folder / "study.yaml")
        for name, text in (files or {}).items():
            (folder / name).write_text(text)
        entry, shards = load_study(folder / "study.yaml").entries[0], {}
        for design in DESIGNS:
            for start, stop in pairwise([0, *cuts, size]) if (size := design_size(entry, design)) else ():
                shards.setdefault(design, []).append(folder / f"{design}-{start}.shard")
                solve_shard(entry, design, range(start, stop), shards[design][-1], {})
        solve_nominal(entry, folder / "extra", {})
        analyse(entry, folder, shards, folder / "extra", {})
        return SimpleNamespace(
            entry=entry, folder=folder, **{path.stem: xr.load_dataset(path) for path in folder.glob("*.nc")}
        )

    return run_study
