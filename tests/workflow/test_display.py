"""What `smokeua run` prints: in a pipe, in a terminal, and when it fails."""

import os
import pty
import re
from contextlib import suppress

import pytest

pytestmark = pytest.mark.slow

# Half of the samples fail, since the equation is undefined where k is below 1.
FAILING = "name: half\nhorizon: 1\nparameters: {k: 1}\ninitial: {x: 1}\nequations: {x: sqrt(k - 1)}"


def test_a_pipe_gets_a_few_plain_lines_that_end_with_the_findings(finished_small):
    output = finished_small.output
    assert (
        sum(len(line) // 80 + 1 for line in output.splitlines()) <= 30
        and "\x1b" not in output
        and "jobid" not in output
    )
    assert "Solving samples: 40 of 40 solves, 0 failed" in output and output.count("Warning on push: ") == 1
    assert re.search(r"\npush.*\n(  .*\n)*  .*At a willingness to pay of 1, the best strategy", output)
    assert output.endswith("\nThe report is results/report.html\n")


def test_every_log_holds_what_its_job_did(finished_small):
    logs = {log.stem.split("-")[0]: log.read_text("utf-8") for log in finished_small.results.glob("logs/**/*.log")}
    words = {"run": "Job stats", "solve": "100% solved", "nominal": "nominal values", "adopt": "recorded"}
    words |= {"analyse": "decision.nc", "draw": "tables/nominal.csv", "record": "recorded", "report": "best strategy"}
    assert {name: words[name] in text for name, text in logs.items()} == dict.fromkeys(words, True)


def test_with_nothing_to_do_the_findings_are_repeated_and_verbose_shows_snakemake(small, finished_small, new_project):
    first, _, findings = new_project().run(small.folder / "study.yaml", "--directory", small.folder).partition("\n")
    assert first == "Nothing to be done: the results are up to date." and finished_small.output.endswith(findings)
    output = small.run("--verbose", "--forcerun", "report")
    assert "Job stats" in output and output.endswith(findings)


def test_a_terminal_gets_one_live_display_with_the_solves_the_failures_and_the_time(new_project):
    project = new_project("samples: {lhs: 20, sobol: 0}\nmodels: [half.yaml]")
    project.write("half.yaml", FAILING)
    project.environment |= {"TERM": "xterm", "COLUMNS": "80"}
    ours, theirs = pty.openpty()
    process = project.start("smokeua", "run", "solves", terminal=os.ttyname(theirs))
    shown = os.read(ours, 1)
    os.close(theirs)
    with suppress(OSError):  # how a terminal says that its last user has gone
        while more := os.read(ours, 4096):
            shown += more
    os.close(ours)
    project.finish(process)
    text = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode())
    assert re.search(r"Solving samples: 0 of 20 solves, 0 failed, \d:\d\d so far", text)
    assert "Solving samples: 20 of 20 solves, 10 failed" in text
    assert b"\x1b[2K" in shown and shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back


def test_a_failure_shows_its_cause_and_what_to_do_once(small):
    ledger = small.results / "push" / ".written"
    ledger.write_text(ledger.read_text().replace("tables/nominal.csv", "tables/gone.csv"))
    output = small.run(status=1)
    assert output.count("smokeua needs the name results/push/tables/nominal.csv") == output.count("Move that file") == 1
    assert len(output.splitlines()) <= 5 and "results/logs/push/draw.log" in output
    assert "Traceback" in (small.results / "logs" / "push" / "draw.log").read_text()


def test_the_failure_of_a_users_rule_or_snakefile_is_shown_too(small):
    start = 'from smokeua.workflow import RULES\nSTUDY = "study.yaml"\ninclude: RULES\n'
    small.write("Snakefile", f'{start}rule mine:\n    output: "x"\n    shell: "echo no such genome; exit 3"\n')
    output = small.run(status=1)
    assert "Error: the rule mine failed" in output and "results/logs/run.log" in output
    small.edit("Snakefile", 'shell: "echo no such genome;', 'log: "mine.log"\n    shell: "echo no such genome > {log};')
    assert "failed. Its log ends:\n  no such genome\n  There is more in mine.log." in small.run(status=1)
    small.write("Snakefile", f"{start}undefined_name\n")
    assert "NameError" in small.run(status=1)
    small.write("Snakefile", f'{start}rule mine:\n    input: "absent.csv"\n')
    output = small.run(status=1)
    assert "absent.csv" in output and len(output.splitlines()) <= 10
