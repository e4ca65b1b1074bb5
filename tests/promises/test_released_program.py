"""A program written against a release keeps working, and gives the same numbers within the solver's accuracy."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize("program", sorted(Path(__file__).parent.glob("program_of_release_*.py")), ids=lambda p: p.stem)
def test_it_prints_what_its_own_release_printed(program, tmp_path):
    printed = json.loads(subprocess.check_output([sys.executable, program], cwd=tmp_path))
    expected = json.loads(program.with_suffix(".json").read_text())
    assert printed.keys() == expected.keys()
    for name, values in expected.items():
        assert printed[name] == pytest.approx(values, rel=1e-4 if name == "J" else 1e-2, abs=1e-9), name
