import re

from smokeua.calibration.keys import CHAINS
from smokeua.workflow.environment import job_command
from smokeua.workflow.targets import BASE_MB, BASE_MINUTES, CALIBRATION_MINUTES

MODEL = study_targets.folder("{model}")
PAPER = study_targets.paper_folder("{paper}")
LOGS = study_targets.logs

# Jobs read a snapshot of the study, which each run writes anew. It is ancient() because its date means nothing: the key
# in the name of an output says which part of the study that output rests on, so an edit reruns only what it touches.
WHOLE_STUDY = ancient(study_targets.study_file())
MODEL_STUDY = ancient(study_targets.study_file("{model}"))


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def posterior_of(wildcards):
    return study_targets.calibration_files(wildcards.model)


def shard_of(wildcards):
    return study_targets.shards[study_targets.shard_file(wildcards.model, wildcards.design, wildcards.shard)]


def local_cores():
    on_one_machine = workflow.is_main_process and workflow.local_exec and not workflow.dryrun
    return workflow.cores if on_one_machine else None


def shard_threads(wildcards):
    return study_targets.threads(shard_of(wildcards), local_cores())


def report_threads(wildcards):
    """It is the last job, so one machine's other cores are idle. A cluster's would only take longer to get."""
    return max(1, min(len(study_targets.names), local_cores() or 1))


def base_mb(wildcards, attempt):
    return attempt * BASE_MB


def base_minutes(wildcards, attempt):
    return attempt * BASE_MINUTES


wildcard_constraints:
    model=one_of(study_targets.entries),
    paper=one_of(study_targets.papers),
    design="lhs|sobol",
    shard="[0-9a-f-]+",
    key="[0-9a-f]+",
