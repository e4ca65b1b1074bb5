"""A calibrated entry, from its study file to its report. The line's end is a + 20·b + 2·price."""

import numpy as np
import pytest
import xarray as xr
from calibration.conftest import LINE
from docs.docstrings import run_examples
from report.own_axes import redraw

from smokeua import InputError, plot
from smokeua.report.figures.catalogue import draw
from smokeua.report.findings import findings
from smokeua.report.page import Chapter, render
from smokeua.report.results import Results
from smokeua.study.reading.study_file import load_study
from smokeua.workflow import jobs
from smokeua.workflow.record import write_snapshot
from smokeua.workflow.targets import Targets

STUDY = """
samples: {lhs: 400, sobol: 256}
models:
  - model: line.yaml
    uncertain:
      a: {mean: 1, sd: 2}
      b: {mean: 0, sd: 1}
      s: [0.29, 0.31]
      price: [4, 5]
    calibration:
      data: seen.csv
      observed:
        y: {value: x, likelihood: normal, sd: s, label: <b>Height</b>}
      hold_out: 8
"""
STORED = STUDY.replace("data: seen.csv", "posterior: draws.csv")


@pytest.fixture
def targets(tmp_path, monkeypatch, on_a_line):
    monkeypatch.chdir(tmp_path)

    def write(study=STUDY, data=on_a_line):
        outputs = 'x + 2*price}, high: {final: "if(price < 4.75, 0, 1)"}'
        (tmp_path / "line.yaml").write_text(LINE.replace("final: x}", f"final: {outputs}"))
        (tmp_path / "study.yaml").write_text(study)
        data.to_csv("seen.csv", index=False)
        return Targets(load_study("study.yaml"))

    return write


def analysed(targets):
    write_snapshot(targets, afresh=True)
    study = targets.study_file("line")
    jobs.calibrate(study, str(*targets.calibration_files("line")), "1")
    jobs.solve_nominal(study, str(targets.nominal_file("line")))
    for shard in targets.shards:
        jobs.solve(study, str(shard), "1")
    jobs.analyse(study, targets.analysis_keys["line"])
    assert all(file.exists() for file in targets.analysis_files("line"))
    return Results(targets.folder("line"))


def test_the_draws_become_the_samples_and_get_only_the_indices_that_are_valid(targets):
    results = analysed(targets())
    posterior = xr.load_datatree("results/line/calibration.nc").posterior
    values = results.samples["value"].to_pandas()
    assert set(zip(values.a, values.b, strict=True)) <= set(
        zip(*(np.ravel(posterior[name]) for name in "ab"), strict=True)
    )
    assert np.floor(400 * (np.sort(values.price) - 4)).tolist() == list(range(400))
    assert results.assumptions["nominal"].sel(parameter="b").item() == pytest.approx(float(posterior["b"].median()))

    indices = results.sensitivity["end"].sel(strategy="none").to_pandas().T
    variance = float((posterior["a"] + 20 * posterior["b"]).var())
    share = variance / (variance + 4 / 12)
    assert indices.loc[["calibrated parameters", "price"], "ST"].tolist() == pytest.approx([share, 1 - share], abs=0.1)
    assert indices.loc[["a", "b"], ["prcc", "S1", "ST"]].isna().all(axis=None)
    assert indices.loc["price", "prcc"] > 0.9

    said = {each.topic: each.text.striptags() for each in findings(results)}
    assert said["Fit to the data"].endswith("hold 7 of 7 fitted points, and 1 of 1 held out.")
    assert "the calibrated values" in said["end"]
    assert "true in 25" in said["high"]
    assert draw(results, "fit").table["observed"].size == draw(results, "residuals").table["residual"].size == 8
    assert set(draw(results, "posterior").table["parameter"]) == {"a", "b", "s"}
    for name in redraw(results.folder, ["fit", "residuals", "posterior"]):
        run_examples(getattr(plot, name))


def test_a_bad_fit_leads_the_findings_and_the_page(targets, on_a_line, capsys):
    study = STUDY.replace("      price: [4, 5]\n", "")
    results = analysed(targets(study, on_a_line.assign(y=on_a_line.y + np.resize([2, -2], 8))))
    assert "Warning on line: The model fits <b>Height</b> badly" in capsys.readouterr().out
    assert "fits &lt;b&gt;Height&lt;/b&gt; badly" in findings(results)[0].text
    assert "every uncertain parameter is calibrated" in results.omitted("sobol")
    (results.folder / "figures").mkdir()
    (results.folder / "figures" / "captions.json").write_text("{}")
    page = render([Chapter.of(results)], [])
    assert page.index("A calibration is in doubt") < page.index("<header>") < page.index("The fit to each series")
    assert "<b>Height" not in page


def test_an_edit_to_the_data_calibrates_again_but_one_to_a_cost_does_not(targets, on_a_line):
    def files(*arguments):
        made = targets(*arguments)
        return made.calibration_files("line"), list(made.shards)

    before, dearer, corrected = files(), files(STUDY.replace("[4, 5]", "[4, 9]")), files(STUDY, on_a_line + 0.01)
    assert dearer[0] == before[0] != corrected[0]
    assert dearer[1] != before[1] != corrected[1]
    assert files(STUDY.replace("0.31", "0.32"))[1] != before[1]


def test_stored_draws_need_no_data(targets, tmp_path):
    (tmp_path / "draws.csv").write_text(
        "a,b\n" + "".join(f"{a / 50},{1 - a / 100 + a % 2 / 1000}\n" for a in range(51))
    )
    made = targets(STORED.replace("sobol: 256", "sobol: 0"))
    (tmp_path / "seen.csv").unlink()
    results = analysed(made)
    assert results.calibrated == ["a", "b"]
    assert len(np.unique(results.samples["value"].sel(parameter="a"))) == 51
    assert results.assumptions["nominal"].sel(parameter="a") == 0.5
    assert results.calibration["parameters"]["tied_group"].values.tolist() == [1, 1]
    assert "400 samples share 51 posterior draws" in " ".join(results.assumptions["assumption"].values)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (STUDY.replace("price:", "prize:"), "line 9: line has no parameter 'prize'. Did you mean 'price'"),
        (STORED.replace("price:", "prize:"), "line 9: line has no parameter 'prize'"),
        (STUDY.replace("value: x", "value: z"), "line 13: in 'y'"),
        (STUDY.replace("seen.csv", "scene.csv"), "no such file. Did you mean 'seen.csv'"),
        (STUDY.replace("      data: seen.csv\n", ""), "give the 'data'"),
        (STUDY + "    correlations: [[a, price, 0.5]]", "'a' is calibrated"),
        (STORED.replace("      b: {mean: 0, sd: 1}\n", ""), "has 'b', which has no prior"),
    ],
    ids=range(7),
)
def test_a_mistake_is_named_with_its_line(targets, tmp_path, study, words):
    (tmp_path / "draws.csv").write_text("a,b\n1,2\n2,3")
    with pytest.raises(InputError, match=words):
        targets(study)
