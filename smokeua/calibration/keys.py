"""The keys that say what was observed: under `calibration` in a study file, and as arguments of `calibrate`."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from smokeua.files.yaml_file import Section

CHAINS = 4
MOST_SERIES = 200
USUAL_DRAWS, MOST_DRAWS = 4000, 400_000
MOST_PREDICTIONS = 40_000_000  # draws times observations
BLOCK = "calibrated parameters"  # as one group; no parameter's name has a space


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, date) else value


Expression = Annotated[float | str, Field(union_mode="left_to_right")]
Time = Annotated[Expression, BeforeValidator(_as_text)]


class Observed(Section):
    """One column of the data: what the model says of it, and how it scatters."""

    advice = dict.fromkeys(("sigma", "se"), "Did you mean 'sd'?") | {"distribution": "Did you mean 'likelihood'?"}

    value: Expression | None = None
    """What the column measures at each row's time."""
    total: Expression | None = None
    """A rate, whose total since the row before is what the column counts."""
    likelihood: str
    """normal, lognormal, binomial, poisson or negative_binomial."""
    sd: Expression | None = None
    sdlog: Expression | None = None
    trials: Expression | None = None
    dispersion: Expression | None = None
    """d in the negative binomial's variance, m + d·m²."""
    column: str | None = None
    """Its heading, if that is not its name."""
    label: str = ""
    """What the report calls it."""


class CalibrationKeys(Section):
    """How to read a table of data."""

    observed: dict[str, Observed] = Field(min_length=1, max_length=MOST_SERIES)
    hold_out: Time | None = None
    """Rows after this time are predicted, not fitted."""
    time: str | None = None
    """The column of times, if it is not headed time, t, year or date."""
    start: Time | None = None
    """The date of t = 0, such as 1978-01-21, where the data have dates and the model has no calendar."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, if its numbers leave it open."""


class StudyCalibrationKeys(CalibrationKeys):
    """Data that turn the distributions under `uncertain` from priors into posterior draws."""

    data: str = ""
    """A table with a column of times, and the observed columns."""
    observed: dict[str, Observed] = Field(default_factory=dict, max_length=MOST_SERIES)
    posterior: str | None = None
    """A table of draws from an earlier calibration, which is used in place of the data."""

    @model_validator(mode="after")
    def _is_complete(self) -> "StudyCalibrationKeys":
        if not (self.posterior or (self.data and self.observed)):
            raise ValueError("give the 'data' and say what is 'observed', or name stored draws as the 'posterior'.")
        return self
