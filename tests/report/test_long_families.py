"""A family of many parameters takes one row, in the report and in `smokeua check`."""

from types import SimpleNamespace

import pytest

from benchmarks.large_models import write_ages
from smokeua.cli.output import Format
from smokeua.cli.understood import check_study
from smokeua.report.model_tables import _parameters
from smokeua.report.terms import Terms
from smokeua.results.assumptions import assumptions
from smokeua.study.reading.study_file import load_study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = write_ages(tmp_path_factory.mktemp("ages"), 16).with_name("study.yaml")
    path.write_text("models: [{model: ages.yaml, uncertain: [q, ifr_k, C_2_3]}]")
    return path


def test_the_report_joins_the_members_that_are_fixed_or_vary_alike(study):
    stored = assumptions(load_study(study).entries[0], {"decision": ""})
    words = {"label": str, "meaning": lambda _: "", "unit": lambda _: "", "terms": Terms.stored(stored.attrs)}
    table = _parameters(SimpleNamespace(assumptions=stored, about=stored.attrs, **words))
    rows = {name: (meaning, nominal, spread) for name, meaning, nominal, _, spread in table.rows}
    assert list(rows) == ["q", "sigma", "gamma", "B", "Bv", "C_k_j", "C_2_3", "N_k", "ifr_k"]
    assert rows["C_k_j"] == ("255 members", "0.122 to 6.707", "fixed")
    assert rows["C_2_3"][1] == "3.476"
    assert "±25%" in rows["ifr_k"][2]
    assert "parameters.csv" in table.note


@pytest.mark.parametrize(("in_full", "format"), [(False, Format.table), (True, Format.table), (False, Format.csv)])
def test_check_lists_each_fixed_member_only_on_request(study, capsys, in_full, format):
    check_study(str(study), format, in_full)
    out = capsys.readouterr().out
    assert "C_2_3" in out
    assert ("C_7_7" in out) == (in_full or format == Format.csv) != ("fixed: 255 values from 0.122 to 6.707" in out)
