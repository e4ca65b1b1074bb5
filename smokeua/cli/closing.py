"""The last lines of a run: as many findings as leave all of its output in view, or why it failed."""

import re
import textwrap

from rich.cells import cell_len

COLUMNS = 80  # at which lines are counted, whatever the screen
LINES_OF_A_SMALL_STUDY, MOST_LINES = 30, 60
MODELS_OF_A_SMALL_STUDY = 2
LAST_LINES_OF_A_LOG = 3

_ALWAYS = re.compile(r"  (Warning|Advice( \d+)?): ")
_NO_MESSAGE = (
    "a job ended without a message, as when it is killed for its memory or its time. "
    "Give fewer --cores, or a smaller 'shard_size'."
)


def rows(text: str) -> int:
    """How many lines of the screen it takes."""
    return sum(max(1, -(-cell_len(line) // COLUMNS)) for line in text.split("\n"))


def wrapped(line: str, width: int = COLUMNS) -> list[str]:
    return textwrap.wrap(line, width, subsequent_indent="    ", break_on_hyphens=False) or [""]


def fitted(findings: str, taken: int) -> list[str]:
    """The lines of `main_findings` for which there is room, when other output takes `taken` lines.

    Every model keeps its warnings, and its verdicts or else its first finding. None is cut: its end may hold a caution.
    """
    models = [block.split("\n") for block in findings.split("\n\n")]
    room = (LINES_OF_A_SMALL_STUDY if len(models) <= MODELS_OF_A_SMALL_STUDY else MOST_LINES) - taken
    kept = [1 + sum(bool(_ALWAYS.match(line)) for line in model) for model in models]
    fewest = 0 if all(any(line.startswith("  Advice") for line in model) for model in models) else 1
    for depth in range(max(map(len, models)), fewest - 1, -1):
        for gap in ([""], []):
            lines = [line for model, n in zip(models, kept, strict=True) for line in (*gap, *model[: n + depth])]
            lines = lines[len(gap) :]
            if sum(len(wrapped(line)) for line in lines) <= room:
                return lines
    return lines


def cause_of_our_job(*logs: str) -> str:
    """From the first of the logs that has an error."""
    cause = next((found[-1] for log in logs if (found := re.findall(r"^Error: (.*)", log, re.MULTILINE))), _NO_MESSAGE)
    if re.match(r"\w*MemoryError: ", cause):
        return f"{cause} Give fewer --cores, or a smaller 'chunk_size'."
    if re.match(r"\w+(Error|Exception): ", cause):
        return f"{cause}\n  smokeua did not foresee this. Please report it, with the log."
    return cause


def cause_of_other_job(rule: str, log: str) -> str:
    last = [f"\n  {line[:200]}" for line in log.splitlines() if line.strip()][-LAST_LINES_OF_A_LOG:]
    return f"the rule {rule} failed.{' Its log ends:' * bool(last)}{''.join(last)}"
