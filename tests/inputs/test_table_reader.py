import codecs
import csv
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from smokeua import InputError
from smokeua.files import grids, table_reader
from smokeua.files.analysis_tables import read_outcome_table
from smokeua.files.csv_writer import csv_text, write_csv
from smokeua.files.numerals import readings
from smokeua.files.table_reader import read_table

CLEAN = "strategy,cost,effect\nNone,0,1.125\nCafé,1234.5,2.25\nBoth,-1250000,3\n"
ROWS = [["None", 0, 1.125], ["Café", 1234.5, 2.25], ["Both", -1250000, 3]]
HEADER = ["strategy", "cost", "effect"]
IN_ONE_FOLDER = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)


def workbook(**sheets):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page and CRLF": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "title": "Costs, effects, and more, 2024\nTable 2\n\n" + CLEAN,
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", "  \n"),
    "capitals and units": CLEAN.replace("strategy,cost,effect", "Strategy,COST (£),Effect [QALY]"),
    "other headings": CLEAN.replace("strategy,cost,effect", "Intervention,Total costs,QALYs"),
    "row names": CLEAN.replace("strategy", '""'),
    "a year among the headings": CLEAN.replace("effect", "effect,2024"),
    "dollars": CLEAN.replace("1234.5", '"$1,234.50"').replace("-1250000", '"($1,250,000)"'),
    "euros": "strategy;cost;effect\nNone;0 €;1,125\nCafé;1.234,50 €;2,25\nBoth;−1 250 000 €;3\n",
    "xlsx": workbook(Results=[HEADER, *ROWS]),
    "xlsx with a cover and a margin": workbook(
        Cover=[["Our study"]], Results=[["Table 2"], [], *([None, *row] for row in (HEADER, *ROWS))]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(write, form):
    assert read_outcome_table(write("table", FORMS[form]))[HEADER].to_numpy().tolist() == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('A,"1,234",1', "line 2, column 'cost': '1,234' is 1234 if the decimal mark is a point, and 1.234 if"),
        ('A,"1,5",1\nB,2.5,2', "line 2, column 'cost': '1,5' has a decimal comma, but '2.5' on line 3"),
        ("A,1,234.5,1\nB,1,2", "line 2: the row has 4 cells, but the header has 3"),
        ("A,1.234 €,1", "line 2, column 'cost': '1.234 €' is 1.234 if"),
        ("A,1,1\nB,,2", "line 3, column 'cost': the cell is empty"),
        ("A,1,1\nB,2", "line 3, column 'effect': the cell is empty"),
        ("A,1,NaN", "line 2, column 'effect': 'NaN' is not a number"),
        ("A,1,1e999", "line 2, column 'effect': '1e999' is not a number"),
        (",1,1", "line 2, column 'strategy': the cell is empty"),
        ("A,$1,1\nB,€2,2", "line 3, column 'cost': '€2' is in €, but a cell above is in $"),
        ('A,1,1\n"B,2,2', "line 3: a quotation mark here is never closed"),
        ("A,1,1\nB,2,5\nTotal,3,6", "line 4: the row 'Total' sums up"),
        ("A,1,1\nA,2,2", "line 3: 'A' is already on line 2"),
        ("", "line 1: there are no rows"),
    ],
)
def test_a_bad_cell_is_named(write, text, message):
    with pytest.raises(InputError) as error:
        read_outcome_table(write("t.csv", f"strategy,cost,effect\n{text}\n"))
    assert str(error.value).startswith(f"t.csv, {message}")


def test_an_ambiguous_number_is_settled_by_the_option_or_by_another_cell(write):
    path = write("t.csv", "strategy;cost;effect\nA;1,234;2\n")
    with pytest.raises(InputError, match="--decimal"):
        read_outcome_table(path)
    assert [read_outcome_table(path, mark).cost[0] for mark in ".,"] == [1234, 1.234]
    for other, cost in (("0.5", 1234), ("0,5", 1.234)):
        assert read_outcome_table(write("t.csv", f"strategy;cost;effect\nA;1,234;{other}\n")).cost[0] == cost


def test_a_comment_is_skipped_but_a_name_with_its_sign_is_not(write):
    path = write("t.csv", "strategy,cost,effect,note\n# in 2024, roughly\n#1 advice,5,1\n#end\n")
    assert read_outcome_table(path).strategy.tolist() == ["#1 advice"]


def test_one_of_several_sheets_must_be_named(write):
    write("b.xlsx", workbook(Base=[HEADER, *ROWS], Worst=[HEADER, ["A", 7, 1]]))
    with pytest.raises(InputError, match=r"as in 'b\.xlsx#Base'"):
        read_outcome_table("b.xlsx")
    with pytest.raises(InputError, match="Did you mean 'Worst'"):
        read_outcome_table("b.xlsx#worst")
    assert read_outcome_table("b.xlsx#Worst").cost.tolist() == [7]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        pytest.param(b"\xd0\xcf\x11\xe0" + bytes(100), "old or password-protected", id="xls"),
        pytest.param(FORMS["xlsx"][:500], "not a workbook that can be read", id="cut short"),
        pytest.param(workbook(A=[HEADER, ["A", "=1+1", 1]]), "once Excel has saved", id="formula without a value"),
        pytest.param(b"1,2,3\n4,5,6\n", "no header", id="no header"),
        pytest.param(b"strategy,cots,effect\nA,1,1", "no column 'cost'", id="misspelt"),
        pytest.param(b"strategy,cost,COST,effect\nA,1,2,1", "both give 'cost'", id="twice"),
    ],
)
def test_a_file_that_holds_no_such_table_is_refused(write, content, words):
    with pytest.raises(InputError, match=words):
        read_outcome_table(write("t.xlsx", content))


def test_tables_past_the_limits_are_refused(write, monkeypatch):
    monkeypatch.setattr(grids, "MAX_BYTES", 10**6)
    monkeypatch.setattr(table_reader, "MAX_CELLS", 1000)
    with zipfile.ZipFile("packed.xlsx", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("sheet.xml", " " * 2 * 10**6)
    for path, words in [
        ("packed.xlsx", "unpacked, the workbook is larger than the limit of 1 MB"),
        (write("large.csv", "a\n" + "1\n" * 10**6), "larger than the limit of 1 MB"),
        (write("long.csv", "a\n" + "1\n" * 1000), "limit of 1,000 cells"),
    ]:
        with pytest.raises(InputError, match=words):
            read_table(path)


@pytest.mark.parametrize(
    ("text", "values"),
    [("12%", {0.12}), ("2 × 10⁻⁴", {2e-4}), ("1'234.5", {1234.5}), ("12,34,567", {1234567}), ("0,123", {0.123})]
    + [(text, set()) for text in ("1,23,4", "1.2.3", "1-2", "2024-01-02", "5k", "1_000", "0.3 (0.1)", "$", "()")],
)
def test_a_cell_is_the_number_that_it_shows_or_none(text, values):
    assert set(readings(text).values()) == values


@IN_ONE_FOLDER
@given(
    st.lists(st.tuples(st.integers(-(10**9), 10**9), st.integers(0, 4)), min_size=1, max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from([(".", ""), (".", ","), (".", " "), (",", ""), (",", "."), (",", " ")]),
)
def test_numbers_in_any_convention_are_read_right_or_refused_never_misread(write, numbers, separator, marks):
    if separator == "," and marks == (",", "."):
        marks = (",", "")  # between commas, 1.234 is taken for English
    values = [float(f"{digits}e-{places}") for digits, places in numbers]
    local = str.maketrans({".": marks[0], ",": marks[1]})
    cells = [f"{value:,.{places}f}".translate(local) for value, (_, places) in zip(values, numbers, strict=True)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([["name", "x"], *(["a", cell] for cell in cells)])
    path = write("t.csv", text.getvalue().encode())
    assert read_table(path, decimal=marks[0]).numbers([1])[:, 0].tolist() == values
    try:
        assert read_table(path).numbers([1])[:, 0].tolist() == values
    except InputError as error:
        assert "To say which" in str(error)


@IN_ONE_FOLDER
@given(st.text(',;\t"\n 1.-e$#aé\0', max_size=30) | st.text(max_size=10))
def test_any_text_is_read_or_refused_with_the_file_named(write, text):
    try:
        frame = read_outcome_table(write("t.csv", f"strategy,cost,effect\nA,1,1\n{text}".encode()))
    except InputError as error:
        assert str(error).startswith("t.csv")
    else:
        assert frame.loc[0].tolist() == [1, 1, "A"]


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\r=1"])
def test_written_text_cannot_become_a_formula(name):
    text = csv_text(pd.DataFrame({name: [name], "x": [-1.5]}, index=pd.Index([name], name="row")))
    for separator in ",;":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert [cell for cell in cells if cell.strip().startswith(tuple("=+-@")) and cell != "-1.5"] == []


def test_a_written_table_reads_back_exactly():
    frame = pd.DataFrame({"cost": [-1 / 3, 1e-300], "effect": [0.1, 1e22], "strategy": ["=a, b", '<b>"$x_&']})
    write_csv(frame, "t.csv")
    pd.testing.assert_frame_equal(read_outcome_table("t.csv"), frame, check_exact=True)
