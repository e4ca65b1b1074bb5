"""Families whose values come from lists and tables, and their uncertainty."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.linalg import expm

import smokeua
from smokeua import InputError, load_model
from smokeua.study.reading.input_tables import read_samples
from smokeua.study.reading.study_file import load_study, standalone_files
from smokeua.study.sampling.designs import draw

MATRIX = [[0.1, 0.2], [0.3, 0.0]]
MODEL = """name: mixing
horizon: 2
indices: {{k: 2, j: 2}}
parameters:
  C_k_j: {}
  N_k: {}
  {}
initial: {{x_k: N_k}}
equations: {{x_k: sum(C_k_j*x_j)}}
smokers: x_1
"""


@pytest.fixture
def mixing(write):
    """The path of a model in a folder of its own, with these values for its two families."""
    write("model/c.csv", "0.1,0.2\n0.3,0\n")
    write("model/bands.csv", "band,people\nyoung,10\nold,20\n")

    def mixing(matrix="{table: c.csv}", people="{table: bands.csv, column: people}", more=""):
        return write("model/m.yaml", MODEL.format(matrix, people, more))

    return mixing


def contacts(model):
    return [[model.parameters[f"C_{k}_{j}"] for j in (1, 2)] for k in (1, 2)]


@pytest.mark.parametrize(
    "text",
    [
        "0.1,0.2\n0.3,0\n",
        "0,1;0,2\n0,3;0\n",
        "0.1 0.2\n0.3 0\n",
        "V1,V2\n0.1,0.2\n0.3,0\n",
        "young,0.1,0.2\nold,0.3,0\n",
        ",young,old,source\nyoung,0.1,0.2,survey\nold,0.3,0,\n",
        "band,1,2\n1,0.1,0.2\n2,0.3,0\n",
        "age,0,65\n0,0.1,0.2\n65,0.3,0\n",
        ",0,1\n0,0.1,0.2\n1,0.3,0\n",
        "0,1\n0.1,0.2\n0.3,0\n",
        "Contacts a day\n\n,0-64,65+\n0-64,0.1,0.2\n65+,0.3,0\n\nSource: a survey\n",
        '"V1" "V2"\n"1" 0.1 0.2\n"2" 0.3 0\n',
        "# by NumPy\n1.0e-01 2.0e-01\n3.0e-01 0.0e+00\n",
    ],
)
def test_a_matrix_is_read_with_or_without_labels_and_k_is_its_row(mixing, write, text):
    path = mixing()
    write("model/c.csv", text)
    assert contacts(load_model(path)) == MATRIX


def test_lists_columns_and_sheets_give_the_same_model(mixing):
    book = openpyxl.Workbook()
    for row in ([None, "young", "old"], ["young", *MATRIX[0]], ["old", *MATRIX[1]]):
        book.active.append(row)
    book.save("model/c.xlsx")
    forms = [(), (MATRIX, "[10, 4*5]"), ("{table: c.xlsx}", "{value: [10, 20], unit: people}")]
    assert len({load_model(mixing(*form)).fingerprint for form in forms}) == 1


def test_a_member_overrides_its_familys_table(mixing):
    model = load_model(mixing(more="C_2_j: [5, 6]\n  C_2_2: 7\n  N_2: {label: old}"))
    assert (contacts(model), model.parameters["N_2"]) == ([[0.1, 0.2], [5, 7]], 20)


@pytest.mark.parametrize(
    ("keys", "file", "text", "cause"),
    [
        ({}, "c.csv", "1.5,2,3\n4,5,6\n7,8,9\n", "line 5: .*c.csv has 3 rows of 3 numbers, but .* 2 rows of 2"),
        ({}, "c.csv", "a,b,c\n1.5,2,3\n4,5,6\n", "has 2 rows of 3 numbers"),
        ({}, "c.csv", ",a,b\na,1,2\nb,3,4\nTotal,4,6\n", "'Total' seems to sum up"),
        ({}, "c.csv", "old,young,\n2,1,young\n4,3,old\n", "labels on the right"),
        ({}, "c.csv", "0.1,0.2\n0.3,x\n", "line 2"),
        ({}, "c.csv", ",old,young\nyoung,1,2\nold,3,4\n", "in another order"),
        ({}, "c.csv", ",old,young\nold,1,2\nyoung,3,4\n", "rows of bands.csv have the labels of the rows of c.csv"),
        ({}, "bands.csv", "band,people\n2,20\n1,10\n", "numbered out of order"),
        ({}, "bands.csv", "people\n1\n2\n3\n", "line 6: .*bands.csv has 3 rows, but the family has 2 members"),
        ({}, "bands.csv", "peple\n1\n2\n", "Did you mean 'peple'"),
        ({"people": "[1, 2, 3]"}, "", "", "needs a list of 2 values here, but has a list of 3"),
        ({"matrix": "[1, 2]"}, "", "", "needs a list of 2 values here, but has one value"),
        ({"matrix": "{table: d.csv}"}, "", "", "no such file"),
        ({"more": "g: [0, 1]"}, "", "", "'g' is one value"),
    ],
)
def test_a_table_or_list_that_does_not_fit_is_named(mixing, write, keys, file, text, cause):
    path = mixing(**keys)
    if file:
        write(f"model/{file}", text)
    with pytest.raises(InputError, match=cause):
        load_model(path)


def test_a_factor_and_a_member_in_samples_meet_the_matrix_exponential(mixing, write):
    model = load_model(mixing())
    shutil.rmtree("model")  # a worker has the model, but none of its files
    model = pickle.loads(pickle.dumps(model))
    samples = read_samples(write("s.csv", "factor(C_k_j),N_2\n1,20\n1.5,30\n"), model)
    exact = [(expm(2 * factor * np.array(MATRIX)) @ [10, old])[0] for factor, old in ((1, 20), (1.5, 30))]
    assert smokeua.solve(model, samples).final_smokers.squeeze().to_numpy() == pytest.approx(exact, rel=1e-6)


def test_a_family_varies_by_one_factor_or_member_by_member_and_is_a_group(mixing, write):
    mixing()
    text = "models: [{model: model/m.yaml, uncertain: {factor(N_k): [0.5, 2], C_k_j: {spread: 0.1}, C_1_2: [0, 1]}}]"
    entry = load_study(write("s.yaml", text)).entries[0]
    drawn = draw(entry, "lhs")
    expected = {"C_1_1": (0.09, 0.11), "C_1_2": (0, 1), "C_2_1": (0.27, 0.33), "factor(N_k)": (0.5, 2)}
    pd.testing.assert_frame_equal(
        drawn.agg(["min", "max"]), pd.DataFrame(expected, ["min", "max"], dtype=float), atol=1e-3
    )
    assert entry.groups == {"C_k_j": ("C_1_1", "C_1_2", "C_2_1")}
    assert entry.notes == ("C_2_2 stays at 0, where a spread cannot vary it.",)


def test_a_factor_cannot_take_a_member_out_of_its_valid_range(mixing, write):
    mixing(people="{value: [10, 20], range: [0, 25]}")
    with pytest.raises(InputError, match=r"outside its valid range \[0, 1.25\]"):
        load_study(write("s.yaml", "models: [{model: model/m.yaml, uncertain: {factor(N_k): [0.5, 2]}}]"))


def test_a_factor_goes_with_members_that_have_a_range_as_long_as_those_stay_put(mixing, write):
    mixing(people="{value: [10, 20], range: [0, 25]}")
    study = write("s.yaml", "models: [{model: model/m.yaml, uncertain: {factor(N_k): [0.8, 1.2]}}]")
    model = load_study(study).entries[0].model
    expected = (expm(2 * np.array(MATRIX)) @ [10, 20])[0]
    assert smokeua.simulate(model)["final_smokers"].item() == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match="Vary only one of the two"):
        smokeua.simulate(model, pd.DataFrame({"factor(N_k)": [1.2], "N_2": [24]}))


def test_an_edit_to_a_table_changes_the_key_and_the_record_stands_alone(mixing, write):
    mixing(matrix="{table: ../data/c.csv}")
    write("data/c.csv", "1,1\n1,1\n")
    before = load_study(write("s.yaml", "models: [model/m.yaml]")).entries[0].solve_key
    write("data/c.csv", "0.1,0.2\n0.3,0\n")
    study = load_study("s.yaml")
    assert study.entries[0].solve_key != before
    assert {file.name for file in study.entries[0].files} == {"m.yaml", "c.csv", "bands.csv"}
    record = standalone_files(study)
    for name, content in record.items():
        assert ".." not in name
        Path("record", name).parent.mkdir(parents=True, exist_ok=True)
        Path("record", name).write_bytes(content)
    for folder in ("model", "data"):
        shutil.rmtree(folder)
    again = load_study("record/study.yaml")
    assert again.entries[0].analysis_key == study.entries[0].analysis_key
    assert standalone_files(again) == record
