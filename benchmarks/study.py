"""The time around the solver: starting, compiling, scaling, and the default study"""

import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import xarray as xr

from benchmarks.common import ROOT, print_row, timed

_BIN = Path(sys.executable).parent
_FIRST_SOLVE = "import smokeua; assert smokeua.solve(smokeua.load_model({})).converged.all()"
_SOLVE_ROWS = """
import sys, time
from smokeua.study.running.shards import solve_shard
from smokeua.study.running.solving import prepare
from smokeua.study.reading.study_file import load_study
study, target, threads = sys.argv[1:]
entry = load_study(study).entries[0]
prepare(entry.model)
solve_shard(entry, "lhs", range(100), target, {})
started = time.perf_counter()
solve_shard(entry, "lhs", range(entry.samples["lhs"]), target, {}, threads=int(threads))
print(time.perf_counter() - started)
"""


def run() -> None:
    print_row(["Measure", "Result"], header=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _starting(folder)
        _scaling(folder)
        _default_study(folder)


def _measure(command: list, cache: Path, **variables: str) -> tuple[float, float, str]:
    """Seconds, the GB of the largest process, and what was printed."""
    environment = os.environ | variables | {"SMOKEUA_CACHE": str(cache), "MPLCONFIGDIR": str(cache / "matplotlib")}
    with tempfile.TemporaryFile("w+") as log:
        ended = []

        def wait() -> None:
            process = subprocess.Popen(command, cwd=cache.parent, env=environment, stdout=log, stderr=log)
            ended.extend(os.wait4(process.pid, 0)[1:])

        seconds = timed(wait)
        log.seek(0)
        printed = log.read()
    assert ended[0] == 0, printed
    return seconds, ended[1].ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024), printed


def _starting(folder: Path) -> None:
    measure = partial(_measure, cache=folder / "first")
    print_row(["`smokeua --help`", f"{min(measure([_BIN / 'smokeua', '--help'])[0] for _ in range(3)):.2f} s"])
    first, again = (measure([sys.executable, "-c", _FIRST_SOLVE.format("'pang2019'")])[0] for _ in range(2))
    print_row(["First solve of `pang2019`, imports included; the same, cached", f"{first:.1f} s; {again:.1f} s"])
    large = _measure([sys.executable, "-c", _FIRST_SOLVE.format("'smouni2023', sizes={'n': 20}")], folder / "large")
    print_row(["First solve of `smouni2023` with n = 20", f"{large[0]:.0f} s"])


def _scaling(folder: Path) -> None:
    def solving(rows: int, threads: int) -> tuple[float, float]:
        study = folder / "scaling.yaml"
        study.write_text(f"samples: {{lhs: {rows}, sobol: 0}}\nmodels: [{{model: pang2019}}]\n")
        command = [sys.executable, "-c", _SOLVE_ROWS, study, folder / "scaling.nc", str(threads)]
        _, memory, printed = _measure(command, folder / "first")
        return float(printed.split()[-1]), memory

    one, two, large = solving(20_480, 1), solving(20_480, 2), solving(204_800, 2)
    print_row(
        [
            "Two cores against one, 20,480 samples of `pang2019`",
            f"{one[0] / two[0]:.2f}× ({one[0]:.1f} s, {two[0]:.1f} s)",
        ]
    )
    print_row(
        [
            "Ten times the samples: time; memory",
            f"{large[0] / two[0]:.1f}×; {large[1] / two[1]:.2f}× ({large[1]:.2f} GB)",
        ]
    )


def _default_study(folder: Path, commit: str | None = None) -> None:
    """With `commit`, the same for that version: a share of its time holds on any machine."""
    seconds, memory, _ = _run_default(ROOT, folder / "today")
    results, solves, failed = folder / "today" / "results", 0, 0
    for path in results.glob("*/diagnostics.nc"):
        counts = xr.load_dataset(path).drop_sel(strategy="none")
        solves, failed = solves + int(counts.solves.sum()), failed + int(counts.failed.sum())
    result = f"{seconds:.0f} s; {memory:.2f} GB; {failed} of {solves:,}"
    print_row(["Default study on 2 cores, empty caches; largest process; failed solves", result])
    print_row(["Its results", f"{_megabytes(results):.0f} MB"])
    idle, _, printed = _run_default(ROOT, folder / "today")
    assert "Nothing to be done" in printed
    print_row(["`smokeua run` with nothing to do", f"{idle:.1f} s"])
    if commit:
        source = folder / "source"
        source.mkdir()
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x"], cwd=source, input=archive, check=True)
        before = _run_default(source, folder / "before")[0]
        size = _megabytes(folder / "before" / "results")
        print_row([f"The default study at {commit}; its results", f"{before:.0f} s; {size:.0f} MB"])
        print_row(
            ["Today's time and size as shares of those", f"{seconds / before:.0%}; {_megabytes(results) / size:.0%}"]
        )


def _run_default(source: Path, folder: Path) -> tuple[float, float, str]:
    """With the package in `source`, which has its bytecode as an installed one does."""
    compileall.compile_dir(source / "smokeua", quiet=1)
    folder.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "smokeua", "run", source / "config" / "config.yaml", "--cores", "2"]
    return _measure([*command, "--config", f"output={folder / 'results'}"], folder / "cache", PYTHONPATH=str(source))


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


if __name__ == "__main__":
    print_row(["Measure", "Result"], header=True)
    with tempfile.TemporaryDirectory() as name:
        _default_study(Path(name), *sys.argv[1:2])
