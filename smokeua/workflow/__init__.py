"""The Python behind the Snakemake workflow. A Snakefile names its study in `STUDY`, and includes `RULES`."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries copies of the checkout's workflow/, profiles/ and examples/.
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
RULES = str(SHIPPED / "workflow" / "study.smk")
EXAMPLE = SHIPPED / "examples" / "malaria"
TEMPLATES = SHIPPED / "workflow" / "templates"
