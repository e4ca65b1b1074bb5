import textwrap
from pathlib import Path

import pytest

from smokeua import load_model
from smokeua.cli import main
from smokeua.study.reading.study_file import load_study

MODEL = """
name: quit
horizon: 10
parameters:
  beta: {value: 0.4, label: β, range: [0, null]}
  gamma: {value: 0.1, range: [0, null]}
  share: {value: 0.9, range: [0, 1]}
  n: 2
  N: 1000
initial: {P: N - 100, S: 100}
equations:
  P: -beta*(1 - u)*P*S/N + share*gamma*(1 + v)*S
  S: beta*(1 - u)*P*S/N - gamma*(1 + v)*S
controls: {u: [0, 1], v: [0.5, 2]}
objective: {burden: S, spending: n*(u^2 + v^2)}
smokers: S
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty working folder, but for the model `quit.yaml`."""
    monkeypatch.chdir(tmp_path)
    Path("quit.yaml").write_text(MODEL, encoding="utf-8")
    return tmp_path


@pytest.fixture
def model():
    return load_model("quit.yaml")


@pytest.fixture
def write():
    def write(name, content):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
        return name

    return write


@pytest.fixture
def entry(write):
    """The entry of a study of `quit.yaml` with these further lines, the first of which is line 3 of the file."""

    def entry(*lines, top=""):
        body = "".join(f"    {line}\n" for line in lines)
        return load_study(write("study.yaml", f"models:\n  - model: quit.yaml\n{body}{top}\n")).entries[0]

    return entry


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line, and gives its exit status, output and error output."""

    def command(*arguments):
        monkeypatch.setattr("sys.argv", ["smokeua", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command
