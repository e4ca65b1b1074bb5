"""Unusual models, each through every job of the workflow to a report, against a closed form."""

import numpy as np
import pytest
import xarray as xr

from smokeua.study.reading.study_file import load_study
from smokeua.workflow import jobs
from smokeua.workflow.record import write_snapshot
from smokeua.workflow.targets import Targets

pytestmark = pytest.mark.slow

MODELS = {
    # The adjoint is w(exp(−t) − exp(−T)), the season cancels out of it, and so u = kw(1 − exp(t − T))/c.
    "seasonal and discounted": """
horizon: 2
discount: 1
parameters: {k: 1, w: 1, c: 4}
initial: {x: 10}
equations: {x: cos(pi*t) - k*u}
controls: {u: [0, 5]}
objective: {burden: w*x, spending: c*u^2/2}
smokers: x
noun: drinkers
""",
    "terminal cost only": """
horizon: 2
parameters: {k: 1, w: 1, c: 0.5}
initial: {x: 10}
equations: {x: -k*u*x}
controls: {u: [0, 0.5]}
objective: {terminal: w*x + c}
""",
    # Full effort pays until T − c/kw, and the least allowed from then on.
    "linear cost above a floor": """
horizon: 2
parameters: {k: 1, w: 1, c: 0.5}
initial: {x: 10}
equations: {x: -k*u}
controls: {u: [0.5, 1]}
objective: {burden: w*x, spending: c*u}
smokers: x
""",
    # The first step's control, kw/c = 1/4, is beyond its bound. The last step's would come too late.
    "yearly, with a bound that moves": """
horizon: 2
calendar: 2024
time_unit: years
parameters: {k: 1, w: 1, c: 4}
initial: {x: 10}
next: {x: 0.5*x + 1 - k*u}
controls: {u: {bounds: [0, 0.1*k], period: 1}}
objective: {burden: w*x, spending: c*u^2/2}
smokers: x
""",
    "no controls": """
horizon: 2
parameters: {k: 1, w: 1}
initial: {x: 10}
equations: {x: w - k*x}
smokers: x
""",
    "only what is required": """
horizon: 2
parameters: {k: 1, w: 1}
initial: {x: 10}
equations: {x: w - k*x}
""",
}


def discounted_optimum(k, w, c, x):
    decay = np.exp(-2)
    uncontrolled = w * (1 - decay) * (x + 1 / (1 + np.pi**2))
    return uncontrolled - k**2 * w**2 / (2 * c) * (1 - 4 * decay - decay**2)


def bang_bang_optimum(k, w, c, x):
    return 2 * w * x + (2 * c - 2 * k * w) / 2 - k * w * (2 - c / (k * w)) ** 2 / 4


def relaxed(k, w, x):
    return w / k + (x - w / k) * np.exp(-2 * k)


EXPECTED = {
    "seasonal and discounted": ("J", discounted_optimum),
    "terminal cost only": ("J", lambda k, w, c, x: w * x * np.exp(-k) + c),
    "linear cost above a floor": ("J", bang_bang_optimum),
    "yearly, with a bound that moves": ("J", lambda k, w, c, x: w * (1.5 * x + 1 - 0.1 * k**2) + c * k**2 / 200),
    "no controls": ("final_smokers", relaxed),
    "only what is required": ("final_state", relaxed),
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_every_job(study_file):
    targets = Targets(load_study(study_file))
    write_snapshot(targets, afresh=True)
    whole, own = targets.study_file(), targets.study_file("odd")
    for file in targets.shards:
        jobs.solve(own, str(file), "1")
    jobs.solve_nominal(own, str(targets.nominal_file("odd")))
    jobs.adopt(whole, "odd")
    jobs.analyse(own, targets.analysis_keys["odd"])
    jobs.draw(own, targets.drawing_key)
    jobs.record(whole)
    jobs.report(whole, "1")
    assert all(file.exists() for file in targets.results)
    return targets


@pytest.mark.parametrize("kind", MODELS)
def test_the_model_reaches_a_report_with_the_closed_form_in_every_sample(tmp_path, kind):
    (tmp_path / "model.yaml").write_text(f"name: odd{MODELS[kind]}")
    uncertain = "[k, w, c, x(0)]" if "controls:" in MODELS[kind] else "[k, w, x(0)]"
    study = f"samples: {{lhs: 100, sobol: 16}}\nmodels: [{{model: model.yaml, uncertain: {uncertain}}}]"
    (tmp_path / "study.yaml").write_text(study)
    targets = run_every_job(tmp_path / "study.yaml")

    lhs, (output, closed_form) = xr.load_dataset(targets.folder("odd") / "lhs.nc"), EXPECTED[kind]
    np.testing.assert_allclose(lhs[output].isel(strategy=-1).squeeze(), closed_form(*lhs.value.T.to_numpy()), rtol=1e-4)
    page = targets.report_file.read_text(encoding="utf-8")
    assert ("drinkers" in page) == ("drinkers" in MODELS[kind])
    for words in ("Time moved in steps of 1", "0 to 0.1*k; at the nominal values 0 to 0.1; set every year"):
        assert (words in page) == ("next:" in MODELS[kind])


def test_a_study_without_samples_still_reaches_a_report(tmp_path):
    (tmp_path / "model.yaml").write_text(f"name: odd{MODELS['linear cost above a floor']}")
    (tmp_path / "study.yaml").write_text("samples: {lhs: 0, sobol: 0}\nmodels: [model.yaml]")
    nominal = xr.load_dataset(run_every_job(tmp_path / "study.yaml").folder("odd") / "nominal.nc")
    assert nominal.J[-1] == pytest.approx(bang_bang_optimum(1, 1, 0.5, 10), rel=1e-4)
