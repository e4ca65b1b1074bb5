"""A real dask scheduler and real workers on 127.0.0.1, in a folder that holds none of the study's files."""

import json
import shutil
import socket
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client

import smokeua

pytestmark = pytest.mark.slow

ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, home):
        self.home, file = home, home.folder / "scheduler.json"
        (home.folder / "study.yaml").unlink()
        self.scheduler = home.start("dask", "scheduler", "--port", 0, "--scheduler-file", file, *ON_LOOPBACK)
        home.wait_until(lambda: file.exists() and file.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def add_worker(self, name):
        options = ["--name", name, "--nthreads", 1, "--no-nanny", *ON_LOOPBACK]
        worker = self.home.start("dask", "worker", self.address, *options)
        self.home.wait_until(lambda: name in self.chunks_solved(), worker)
        return worker

    def chunks_solved(self):
        return dict(self.client.run(lambda dask_worker: (dask_worker.name, dask_worker.state.executed_count)).values())


@pytest.fixture
def cluster(new_project):
    started = Cluster(new_project(""))
    yield started
    started.client.close()


def test_two_workers_give_the_local_numbers_also_when_one_is_killed(cluster, new_project, undisturbed):
    doomed, _ = cluster.add_worker("doomed"), cluster.add_worker("spared")
    options = ["solves", "--cores", 2, "--config", f"scheduler={cluster.address}", "chunk_size=100"]
    project = new_project()
    project.run(*options)
    before = cluster.chunks_solved()
    assert min(before.values()) > 0 and sum(before.values()) == 6000 / 100
    xr.testing.assert_equal(project.solves(), undisturbed.solves())

    project = new_project()
    process = project.start("smokeua", "run", *options)
    project.wait_until(lambda: cluster.chunks_solved()["doomed"] > before["doomed"] + 3, process)
    cluster.home.kill(doomed)
    assert len(project.shards()) < 2
    project.finish(process)
    xr.testing.assert_equal(project.solves(), undisturbed.solves())


def waiting_for_workers(project, cluster):
    process = project.start("smokeua", "run", "solves", "--cores", 1, "--config", f"scheduler={cluster.address}")
    project.wait_until(lambda: "has no workers yet" in process.output(), process)
    return process


def test_a_worker_with_another_version_solves_nothing_whenever_it_joins(cluster, new_project, tmp_path):
    package = shutil.copytree(Path(smokeua.__file__).parent, tmp_path / "smokeua")
    source = (package / "__init__.py").read_text(encoding="utf-8")
    (package / "__init__.py").write_text(source.replace(smokeua.__version__, "0.0.1"), encoding="utf-8")
    cluster.home.server, cluster.home.environment["PYTHONPATH"] = None, str(tmp_path)
    project = new_project()
    process = waiting_for_workers(project, cluster)
    cluster.add_worker("old")
    assert "A dask worker that joined late has smokeua 0.0.1" in project.finish(process, status=1)
    assert not project.shards()

    project = new_project()
    output = project.run("--config", f"scheduler={cluster.address}", status=2)
    assert "The dask worker at tcp://127.0.0.1" in output and "has smokeua 0.0.1" in output
    assert "Traceback" not in output and not project.results.exists()


def test_a_worker_with_another_sympy_is_refused(cluster, new_project, tmp_path):
    (tmp_path / "sympy-0.1.dist-info").mkdir()
    (tmp_path / "sympy-0.1.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: sympy\nVersion: 0.1\n")
    cluster.home.server, cluster.home.environment["PYTHONPATH"] = None, str(tmp_path)
    cluster.add_worker("other")
    project = new_project()
    output = project.run("--config", f"scheduler={cluster.address}", status=2)
    assert "has sympy 0.1, but this study runs sympy 1." in output and not project.results.exists()


def test_a_scheduler_that_dies_fails_the_job_with_a_reason(cluster, new_project):
    project = new_project()
    process = waiting_for_workers(project, cluster)
    project.wait_until(
        lambda: cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)), process
    )
    cluster.client.close()
    cluster.home.kill(cluster.scheduler)
    assert f"The dask scheduler at {cluster.address} went away" in project.finish(process, status=1)
    assert not project.shards() and not project.partial_files()


def test_a_scheduler_that_does_not_answer_is_named_before_any_work(new_project):
    project = new_project()
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        output = project.run("--config", f"scheduler={address}", status=2)
    assert f"No dask scheduler answers at {address}" in output
    assert "Traceback" not in output and not project.results.exists()


def test_a_local_run_opens_no_port(undisturbed):
    assert undisturbed.sockets == []
