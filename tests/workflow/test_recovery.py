"""Whatever befalls a run, the next ends in the numbers of one that was left in peace."""

import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr

pytestmark = pytest.mark.slow

MOUNTING = ["unshare", "--user", "--map-root-user", "--mount"]  # mounts that only the test's own processes see


@pytest.fixture
def mounting(tmp_path):
    trial = [*MOUNTING, "mount", "-t", "tmpfs", "tmpfs", tmp_path]
    if not shutil.which("unshare") or subprocess.run(trial, capture_output=True).returncode:
        pytest.skip("this system gives a process no mounts of its own")
    return MOUNTING


def copy_of(project, new_project):
    copy = new_project()
    shutil.copytree(project.results, copy.results)
    return copy


def in_second_shard(project):
    return lambda: project.shards() and project.partial_files()


def test_after_sigkill_while_solving_the_finished_shards_are_kept(new_project, undisturbed):
    project = new_project()
    process = project.start_snakemake("solves", "--cores", 1)
    project.stop_when(in_second_shard(project), process)
    project.kill(process)
    finished = project.dates("*/solves/*/*.nc")
    assert len(finished) == 1 and list(project.folder.glob(".snakemake/locks/*"))

    project.run("solves")
    assert finished.items() <= project.dates().items()
    assert not project.partial_files() and not list(project.folder.glob(".snakemake/locks/*"))
    xr.testing.assert_equal(project.solves(), undisturbed.solves())


def test_after_sigkill_while_writing_no_half_file_remains(new_project, undisturbed):
    project = copy_of(undisturbed, new_project)
    (project.results / "qubatul2022" / "lhs.nc").unlink()
    process = project.start("smokeua", "run", "analyses")
    project.stop_when(lambda: list(project.results.glob("*/.lhs.nc.*.partial")), process)
    project.kill(process)
    assert not (project.results / "qubatul2022" / "lhs.nc").exists()

    assert project.jobs(project.run("analyses")) == {"analyse": 1}
    assert not project.partial_files()
    project.assert_same_analyses(undisturbed)


def test_a_kernel_cache_survives_sigkill_two_writers_and_damage(new_project, undisturbed, tmp_path):
    """One story, since each empty cache costs a whole compilation."""
    project, cache = new_project(), tmp_path / "kernels"
    project.environment["SMOKEUA_CACHE"] = str(cache)
    process = project.start("smokeua", "run", "solves", "--cores", 2)
    project.stop_when(lambda: [entry for entry in cache.glob("*/") if not (entry / "checksum").exists()], process)
    project.kill(process)
    assert not project.shards() and not list(cache.glob("*/checksum"))

    assert "Execute 2 jobs" in project.run("solves", "--cores", 2, "--verbose")
    xr.testing.assert_equal(project.solves(), undisturbed.solves())

    machine_code = sorted(cache.rglob("kernels_*.nbc"))
    assert machine_code
    for file in machine_code:
        file.write_bytes(file.read_bytes()[:-2000] + bytes(2000))
    project.shards()[0].unlink()
    project.run("solves")
    xr.testing.assert_equal(project.solves(), undisturbed.solves())


def test_ctrl_c_stops_every_process_without_finishing_the_work(new_project, undisturbed):
    project = new_project()
    process = project.start("smokeua", "run", "solves", "--cores", 1)
    project.stop_when(in_second_shard(project), process)
    finished, jobs = project.shards(), psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    os.killpg(process.pid, signal.SIGCONT)
    assert process.wait(60) != 0
    assert not psutil.wait_procs(jobs, 60)[1]
    assert project.shards() == finished

    project.run("solves")
    assert not project.partial_files()
    xr.testing.assert_equal(project.solves(), undisturbed.solves())


def test_a_live_run_is_not_disturbed(new_project, undisturbed):
    project = new_project()
    process = project.start("smokeua", "run", "solves", "--cores", 1)
    project.stop_when(in_second_shard(project), process)
    before = project.dates("*/**/*")
    output = project.run("solves", "--config", "seed=2", status=2)
    assert "Another run is writing to results" in output and "Traceback" not in output
    assert project.dates("*/**/*") == before

    os.killpg(process.pid, signal.SIGCONT)
    project.finish(process)
    xr.testing.assert_equal(project.solves(), undisturbed.solves())


def test_a_job_that_outlives_its_run_ends_when_the_next_run_starts(new_project):
    project = new_project()
    endless = ["samples={lhs: 50000000}", "shard_size=50000000"]
    process = project.start("smokeua", "run", "solves", "--cores", 1, "--config", *endless)
    project.wait_until(lambda: list(project.results.glob("*/solves/lhs/*.partial")), process)
    jobs = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    project.run("solves", "--config", "samples={lhs: 20}")
    deadline = time.monotonic() + 60
    while any(job.is_running() and job.status() != psutil.STATUS_ZOMBIE for job in jobs):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert jobs and project.solves().sizes["sample"] == 20


def test_a_full_disk_leaves_only_whole_results(new_project, undisturbed, mounting):
    project = new_project()
    project.results.mkdir()
    room = int(1.5 * undisturbed.shards()[0].stat().st_size) + 50_000
    script = f'mount -t tmpfs -o size={room} tmpfs results && "$@"; status=$?; cp -a results left; exit $status'
    process = project.start("smokeua", "run", "solves", "--cores", 1, within=[*mounting, "sh", "-c", script, "sh"])
    assert "MB of space left" in project.finish(process, status=1)
    project.results.rmdir()
    (project.folder / "left").rename(project.results)
    assert len(project.shards()) == 1 and not project.partial_files()

    assert project.jobs(project.run("solves")) == {"solve": 1}
    xr.testing.assert_equal(project.solves(), undisturbed.solves())


def test_a_read_only_home_does_not_matter(new_project, finished_small, mounting, tmp_path):
    project = new_project((finished_small.folder / "study.yaml").read_text())
    kept = {name: value for name, value in project.environment.items() if not name.startswith(("XDG_", "SMOKEUA_"))}
    project.environment = kept | {"HOME": str(tmp_path)}
    script = 'mount -t tmpfs -o ro tmpfs "$HOME" && exec "$@"'
    project.finish(project.start("smokeua", "run", "solves", within=[*mounting, "sh", "-c", script, "sh"]))
    xr.testing.assert_equal(project.solves(), finished_small.solves())


def test_a_rerun_leaves_a_reader_its_open_file(new_project, undisturbed):
    project = copy_of(undisturbed, new_project)
    file = project.results / "qubatul2022" / "lhs.nc"
    before = file.stat()
    with xr.open_dataset(file) as held:
        project.run("analyses", "--forcerun", "analyse")
        xr.testing.assert_equal(held, xr.load_dataset(undisturbed.results / "qubatul2022" / "lhs.nc"))
        assert file.stat().st_ino != before.st_ino
    project.assert_same_analyses(undisturbed)


def test_results_of_another_study_are_stale_even_where_snakemake_has_no_record(new_project, undisturbed):
    project = copy_of(undisturbed, new_project)
    project.edit("study.yaml", "strategies: [B]", "strategies: [B], willingness_to_pay: 7")
    assert project.jobs(project.run("analyses", "--dry-run")) == {"analyse": 1}
    assert project.jobs(project.run("analyses", "--dry-run", "--config", "seed=2"))["solve"] == 2


def test_the_record_stays_that_of_the_results_when_a_run_of_another_study_is_stopped(new_project, undisturbed):
    project = copy_of(undisturbed, new_project)
    record = project.results / "inputs" / "study.yaml"
    process = project.start("smokeua", "run", "analyses", "--cores", 2, "--config", "seed=2")
    project.stop_when(lambda: list(project.results.glob("*/solves/lhs/*.partial")), process)
    os.killpg(process.pid, signal.SIGINT)
    os.killpg(process.pid, signal.SIGCONT)
    assert "Stopped. The finished work is kept" in project.finish(process, status=1)
    assert "seed: 1" in record.read_text()
    project.assert_same_analyses(undisturbed)
    assert project.jobs(project.run("analyses")) == {}


def test_a_job_ends_for_a_later_run_and_not_for_a_file_that_is_briefly_invisible(tmp_path):
    script = """
import sys, smokeua.workflow.__main__ as job
job.time.sleep = lambda _: input("?")
job.end_when_superseded(job.Path(sys.argv[1]), 5)
"""
    file = tmp_path / ".started"
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script, file], text=True, bufsize=1, **pipes) as job:
        for content in ("5", "", "4", "6"):
            assert job.stdout.read(1) == "?"
            file.write_text(content)
            print(file=job.stdin)
        assert job.wait(60) == 1 and "a later run has taken over" in job.stderr.read()
