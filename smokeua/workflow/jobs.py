"""What each rule does: a function that takes the plan and the words of the rule's command, and calls the package."""

from pathlib import Path

from smokeua.study.store.versions import library_versions
from smokeua.study.study import DESIGNS
from smokeua.workflow.plan import Plan


def solve(plan: Plan, file: str, threads: str) -> None:
    from smokeua.study.running.shards import solve_shard

    shard, study = plan.shards[Path(file)], plan.study
    solve_shard(
        shard.entry,
        shard.design,
        shard.rows,
        Path(file),
        _provenance(plan, shard.entry.name),
        threads=int(threads),
        chunk_size=study.chunk_size,
        scheduler=study.scheduler,
    )


def probe(plan: Plan, name: str) -> None:
    from smokeua.model.derived.diagnose import diagnose
    from smokeua.results import analyse as pipeline

    entry = plan.entries[name]
    for warning in [] if entry.bundled else diagnose(entry.model):  # a bundled model's own assumptions cover these
        print(f"Warning on {name}: {warning}", flush=True)
    pipeline.solve_nominal(entry, plan.probe_file(name), _provenance(plan, name))


def analyse(plan: Plan, name: str) -> None:
    from smokeua.results import analyse as pipeline

    _remove_superseded(plan, name)
    shards, probes = plan.shard_files(name), plan.probe_file(name)
    pipeline.analyse(plan.entries[name], plan.folder(name), shards, probes, _provenance(plan, name))


def draw(plan: Plan, name: str) -> None:
    from smokeua.replication.bifurcation import draw_bifurcation
    from smokeua.report.write import draw_model

    draw_model(plan.folder(name))
    stem = plan.folder(name) / "figures" / "bifurcation"  # the one figure that needs the model, not its results
    _, caption = draw_bifurcation(plan.entries[name].model, stem)
    stem.with_suffix(".txt").write_text(caption, encoding="utf-8")


def reproduce(plan: Plan, paper: str) -> None:
    from smokeua.replication import reproduce as pipeline

    pipeline.reproduce(paper, plan.paper_folder(paper))


def report(plan: Plan) -> None:
    from smokeua.report.write import write_report

    write_report(list(map(plan.folder, plan.entries)), list(map(plan.paper_folder, plan.papers)), plan.report_file)


def _provenance(plan: Plan, name: str) -> dict[str, str | int]:
    entry = plan.entries[name]
    libraries = ", ".join(f"{library} {version}" for library, version in library_versions().items())
    return {"seed": entry.seed, "model": entry.model.text, "study": plan.study.text, "libraries": libraries}


def _remove_superseded(plan: Plan, name: str) -> None:
    """The files of an earlier study in this folder, now that the solves which replace them are complete."""
    folder = plan.folder(name)
    current = {*plan.shards, plan.probe_file(name), plan.stamp_file(name), *plan.analysis_files(name)}
    patterns = [".stamp-*", "solves/probes-*.nc", *(f"{d}.nc" for d in DESIGNS), *(f"solves/{d}/*.nc" for d in DESIGNS)]
    for file in {file for pattern in patterns for file in folder.glob(pattern)} - current:
        file.unlink()
