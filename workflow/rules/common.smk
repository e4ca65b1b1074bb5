import re
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

from smokeua.workflow.environment import job_command
from smokeua.workflow.plan import BASE_MB, BASE_MINUTES, RECORD
from smokeua.workflow.runs import Run

# smokeua reads the study files itself: Snakemake's loader knows no line numbers, and takes 1e-5 for text.
if workflow.is_main_process:
    settings = workflow.config_settings
    this_run = Run.of_study(Path(workflow.main_snakefile).parent / STUDY, settings.configfiles, settings.config)
else:
    this_run = Run.in_progress()
plan = this_run.plan

MODEL = plan.folder("{model}")
PAPER = plan.paper_folder("{paper}")
LOGS = plan.study.output / "logs"


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def own_environment(wildcards):
    """Jobs need smokeua itself, so they run where snakemake is installed. Only --sdm conda asks to activate that."""
    return sys.prefix if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method else None


def shard_of(wildcards):
    return plan.shards[plan.shard_file(wildcards.model, wildcards.design, wildcards.shard)]


def shard_threads(wildcards):
    on_one_machine = workflow.is_main_process and workflow.local_exec and not workflow.dryrun
    return plan.threads(shard_of(wildcards), workflow.cores if on_one_machine else None)


def base_mb(wildcards, attempt):
    return attempt * BASE_MB


def base_minutes(wildcards, attempt):
    return attempt * BASE_MINUTES


wildcard_constraints:
    model=one_of(plan.entries),
    paper=one_of(plan.papers),
    design="lhs|sobol",
    shard="[0-9a-f-]+",
    key="[0-9a-f]+",


onstart:
    this_run.start(will_solve=any(job.rule.name == "solve" for job in workflow.dag.needrun_jobs()))


onsuccess:
    this_run.finish()
    if any(job.rule.name == "report" for job in workflow.dag.finished_jobs):
        print(f"The report is {plan.report_file}")


onerror:
    this_run.finish()
