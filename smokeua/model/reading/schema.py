"""The keys of a model file. `python -m smokeua.model.reading.schema` prints them as a JSON schema, for editors."""

import json
import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, StrictInt, ValidationInfo, field_validator

from smokeua.files.pasted import plain_arithmetic
from smokeua.files.yaml_file import Section

MAX_FAMILY_SIZE = 200

_ON_MAXIMISING = dict.fromkeys(
    ("maximise", "maximize", "max", "minimise", "minimize", "min", "sense", "direction"),
    "J, the integral of 'burden' + 'spending', is always minimised. To maximise, change the sign of every term.",
)


def _number_or_text(value: Any) -> float | str:
    if value is None:
        raise ValueError("the value is missing. Give a number or an expression.")
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("give a number or an expression. Expressions take round brackets only.")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number.")
    return value


def _values(value: Any) -> Any:
    return [_values(item) for item in value] if isinstance(value, list) else _number_or_text(value)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _bound(value: Any) -> float | str:
    if value is not None and _range_end(value) is None:
        raise ValueError(f"{value} is not a finite number. Give a bound that the best schedule does not reach.")
    return _number_or_text(value)


def _range_end(value: Any) -> float | str | None:
    """None for an open end, however it is spelled."""
    if value is None or plain_arithmetic(str(value)).lower().lstrip("+-.") in ("inf", "infinity", "∞"):
        return None
    return _number_or_text(value)


def _as_text(value: Any) -> Any:
    if value is None:
        return ""
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _short_for(key: str, schema: Any) -> BeforeValidator:
    """Lets a value stand for the mapping that holds it under `key`."""
    return BeforeValidator(lambda data: data if isinstance(data, dict) else {key: data}, json_schema_input_type=schema)


Expression = Annotated[float | str, PlainValidator(_number_or_text, json_schema_input_type=float | str)]
Values = Annotated[float | str | list[Any], PlainValidator(_values, json_schema_input_type=float | str | list[Any])]
RangeEnd = Annotated[float | str | None, PlainValidator(_range_end, json_schema_input_type=float | str | None)]
Text = Annotated[str, Field(max_length=2000), BeforeValidator(_as_text, json_schema_input_type=str | float)]
Bound = Annotated[float | str, PlainValidator(_bound, json_schema_input_type=float | str)]
Bounds = Annotated[list[Bound], Field(min_length=2, max_length=2)]
Names = Annotated[list[Text], Field(max_length=1000)]
Size = Annotated[StrictInt, Field(ge=1, le=MAX_FAMILY_SIZE), BeforeValidator(_whole)]


class Described(Section):
    label: Text = ""
    """The symbol in figures and tables, as plain text. In a family, {k} becomes the member's number."""
    meaning: Text = ""
    """What it is, in a few words."""


class Valued(Described):
    value: Expression | None = None
    """A number or an expression."""
    unit: Text = ""


class Output(Valued):
    at: Expression | None = None
    """The time at which `value` is taken. Without it, states stand for their starting values."""
    total: Expression | None = None
    """The integral of this over time."""
    discount: Expression | None = None
    """The continuous rate at which `total` is discounted. Without it, it is not."""
    final: Expression | None = None
    """The value of this at the horizon."""
    peak: Expression | None = None
    """The highest value of this."""
    peak_time: Expression | None = None
    """The time at which this is highest."""
    better: Literal["more", "less"] | None = None
    """Which is wanted, if this is the effect. The default is more."""


class EconomicsSection(Section):
    effect: Text = ""
    """The output whose gain over the strategy none takes the place of cases averted."""
    perspectives: dict[Text, Expression] = Field(default={}, max_length=10)
    """Name: its cost, in outputs and parameters. The first leads the report."""
    currency: Text = ""
    """The unit of costs. The default is the unit of the outputs in the perspectives."""


class Quantity(Valued):
    value: Values | None = None  # type: ignore[assignment]
    """A number or an expression. For a family also a list, or a list of rows."""
    table: Text = ""
    """For a family: a file of its values, from this file's folder. Without a column, it is a matrix."""
    column: Text = ""
    """The heading of the values in that table."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, if its numbers leave it open."""
    range: Annotated[list[RangeEnd], Field(min_length=2, max_length=2)] = Field(default=[None, None])
    """The valid values, [low, high]; .inf or null leaves an end open."""
    assumed: StrictBool = False
    """True if the value is not from the model's source."""


class Control(Described):
    bounds: Bounds | None = None
    """[low, high], each a number or an expression in the parameters."""
    period: Expression | None = None
    """The control changes only at the multiples of this."""
    unit: Text = ""
    assumed: StrictBool = False
    """True if the bounds are not from the model's source."""


class ConstraintSection(Section):
    total: Text | None = None
    """A comparison whose left side is added up over time, undiscounted, such as outlay <= money."""
    always: Text | None = None
    """A comparison that holds at all times, such as I <= beds."""
    final: Text | None = None
    """A comparison that holds at the horizon, such as S/N <= 0.05."""
    meaning: Text = ""
    unit: Text = ""


class TimeSeries(Section):
    points: Annotated[dict[str, Expression], Field(min_length=1)] | None = None
    """Time: value. With a calendar, the times are dates."""
    table: Text | None = None
    """A file with a column of times, in place of points."""
    column: Text | None = None
    """The heading of the values. The default is the name of the series. In a family, {k} becomes the number."""
    time: Text | None = None
    """The heading of the times, if it is not time, t, year, date or the like."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, where its cells leave a doubt."""
    between: Literal["line", "step"] = "line"
    """Straight lines between the points, or each value held until the next time."""
    meaning: Text = ""
    unit: Text = ""


class Strategy(Described):
    controls: Names
    """The controls that it optimises."""


class Objective(Section):
    advice = _ON_MAXIMISING

    burden: Expression | None = None
    """The running cost of the states."""
    spending: Expression | None = None
    """The running cost of the controls."""
    terminal: Expression | None = None
    """The cost of the state at the horizon."""


class NextGeneration(Section):
    infected: Annotated[Names, Field(min_length=1)]
    """The states of the next-generation matrix."""
    new_cases: Annotated[dict[str, Expression], Field(min_length=1)]
    """For an infected state, the part of its equation that is new cases."""
    free_state: dict[str, Expression]
    """The state without cases. States left out are 0."""


class ModelFile(Section):
    """A compartment model for smokeua."""

    advice = _ON_MAXIMISING | dict.fromkeys(
        ("infected", "infectious", "prevalence"),
        "The count to follow goes under 'smokers' in any model, and 'noun' gives the reports their word for it.",
    )

    name: Text
    """A short name, which is also the folder of its results."""
    title: Text = ""
    citation: Text = ""
    time_unit: Text = ""
    """The unit of time, such as year."""
    noun: Text = ""
    """The word that reports use for what `smokers` counts. The default comes from the states that it adds up."""
    assumptions: list[Text] = Field(default=[])
    """Sentences on what the file assumes beyond its source."""
    horizon: Expression
    """Time, which is t in expressions, runs from 0 to this."""
    calendar: Expression = 0
    """The date of t = 0, such as 2024. The times of series, schedules and results are then dates."""
    run_in: Expression = 0
    """How long before t = 0 the starting values hold. Until then controls rest, and nothing is counted."""
    series: dict[str, TimeSeries] = Field(default={})
    """Name: a quantity that is given over time."""
    sizes: dict[str, Size] = Field(default={}, max_length=20)
    """Whole numbers that set the length of families."""
    indices: dict[str, Size | str] = Field(default={}, max_length=20)
    """Index: the size that it runs to. With {k: n}, S_k stands for S_1 to S_n."""
    parameters: dict[str, Annotated[Quantity, _short_for("value", Values | Quantity)]]
    """Name: nominal value."""
    definitions: dict[str, Expression] = Field(default={})
    """Name: an expression that others may use."""
    initial: dict[str, Annotated[Quantity, _short_for("value", Values | Quantity)]]
    """State: its starting value, a number or an expression in the parameters."""
    start: Literal["initial", "equilibrium"] = "initial"
    """With equilibrium, each sample starts at its own equilibrium, and initial is where the search for it begins."""
    equations: dict[str, Expression] = Field(default={}, min_length=1)
    """State: its rate of change."""
    next: dict[str, Expression] = Field(default={}, min_length=1)
    """In place of equations, for discrete time. State: its value one step later."""
    controls: dict[str, Annotated[Control, _short_for("bounds", Bounds | Control)]] = Field(default={})
    """Name: [low, high]."""
    objective: Objective | None = None
    """J is the integral of burden + spending, plus terminal."""
    constraints: dict[str, ConstraintSection] = Field(default={})
    """Name: what a schedule must keep. Where not all can be kept, the last gives way first."""
    discount: Expression | None = None
    """The continuous rate at which the objective and cases are discounted."""
    strategies: dict[str, Annotated[Strategy, _short_for("controls", Names | Strategy)]] | None = None
    """Name: the controls that it optimises. The strategy none is always added."""
    smokers: Expression | None = None
    """The count behind final_smokers and smoker_time."""
    cases: Expression | None = None
    """Strategies avert the integral of this. The default is smokers."""
    reproduction: NextGeneration | None = None
    """What R0 is derived from."""
    outputs: dict[str, Annotated[Output, _short_for("value", Expression | Output)]] = Field(default={})
    """Name: a further result, from the start of a run or from its course."""
    economics: EconomicsSection | None = None
    """The model's own effect, and further ways to count costs."""
    signed: StrictBool = False
    """True if states may be negative."""

    @field_validator(
        "assumptions", "series", "sizes", "indices", "definitions", "controls", "constraints", "outputs", mode="before"
    )
    @classmethod
    def _empty_if_blank(cls, section: Any, info: ValidationInfo) -> Any:
        """As when every line under a key is commented out."""
        return cls.model_fields[str(info.field_name)].get_default() if section is None else section


def json_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **ModelFile.model_json_schema()}
    return json.dumps(schema, indent=2, ensure_ascii=False)


if __name__ == "__main__":
    print(json_schema())
