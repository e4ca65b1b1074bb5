"""The keys of a claims file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, model_validator

from smokeua.files.yaml_file import Section
from smokeua.model.model import NO_CONTROL
from smokeua.model.reading.schema import Expression, Text
from smokeua.replication.printed import Printed

MEASURES = ("value", "final", "integral", "highest", "lowest", "equilibrium", "index")
KINDS = ("paths", "bars", "indices", "elimination")


def _as_printed(given: Any) -> Printed:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise ValueError('put the number in quotes, as in "1.4840", so that all of its printed digits are kept.')
    return Printed.parse(str(given))


def _one_of(section: Section, keys: tuple[str, ...]) -> str:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        raise ValueError(f"give exactly one of {', '.join(keys)}{found}.")
    return given[0]


class Scenario(Section):
    label: Text = ""
    strategy: Text = NO_CONTROL
    """The strategy whose controls are optimised."""
    controls: dict[str, float] = Field(default={})
    """Constant controls, in place of a strategy."""
    parameters: dict[str, float] = Field(default={})
    initial: dict[str, Expression] = Field(default={})
    horizon: float | None = None

    @model_validator(mode="after")
    def _optimised_or_constant(self) -> Self:
        if self.controls and self.strategy != NO_CONTROL:
            raise ValueError("give a strategy to optimise or constant controls, not both.")
        return self


class Quantity(Section):
    scenario: Text = NO_CONTROL
    """A scenario of this file, or a strategy of the model."""
    value: Expression | None = None
    """In R0, J and the other results, the parameters, and the file's quantities."""
    final: Expression | None = None
    """At the horizon. This and the next three are in time, states, controls, parameters and starting values."""
    integral: Expression | None = None
    highest: Expression | None = None
    lowest: Expression | None = None
    equilibrium: Expression | None = None
    """At the equilibrium without control."""
    index: Text | None = None
    """A parameter, for the normalised index of R0 to it."""

    @property
    def measure(self) -> str:
        return _one_of(self, MEASURES)

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        _one_of(self, MEASURES)
        return self


class Claim(Quantity):
    place: Text
    """Where in the paper."""
    claim: Text
    """What the number is, in a few words."""
    printed: Annotated[Printed, PlainValidator(_as_printed)] | None = None
    rising: Annotated[list[Text], Field(min_length=2)] | None = None
    """In place of a number: scenarios, from the lowest value to the highest."""
    tolerance: Annotated[float, Field(gt=0)] | None = None
    """An absolute tolerance, in place of the rule's."""
    reason: Text = ""
    """A key of `reasons`, shown if the claim does not reproduce."""

    @model_validator(mode="after")
    def _number_or_order(self) -> Self:
        if _one_of(self, ("printed", "rising")) == "rising" and {"scenario", "tolerance"} & self.model_fields_set:
            raise ValueError("'rising' lists its own scenarios, and takes neither 'scenario' nor 'tolerance'.")
        return self


Panels = Annotated[dict[str, Expression], Field(min_length=1, max_length=30)]


class Drawing(Section):
    title: Text
    caption: Text = ""
    scenarios: list[Text] = Field(default=[], max_length=10)
    """The default is every strategy."""
    paths: Panels | None = None
    """A panel's title: what it shows over time."""
    bars: Panels | None = None
    """A panel's title: what is integrated over time for its bars."""
    indices: Annotated[list[Text], Field(min_length=1)] | None = None
    """Parameters, for the normalised indices of R0."""
    elimination: Annotated[list[Literal["total", "programme"]], Field(min_length=1, max_length=2)] | None = None
    """The perspectives under which the strategies are ruled out by their ICERs, step by step."""
    levels: dict[str, float] = Field(default={})
    """A panel's title: a value to mark in it, such as a threshold."""
    equilibrium: StrictBool = False
    """Mark each panel's value at the first scenario's equilibrium."""

    @property
    def kind(self) -> str:
        return _one_of(self, KINDS)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if _one_of(self, KINDS) != "paths" and (self.levels or self.equilibrium):
            raise ValueError("'levels' and 'equilibrium' go with 'paths' only.")
        if self.elimination and self.scenarios:
            raise ValueError("'elimination' compares all of the model's strategies, and takes no 'scenarios'.")
        if self.indices and not self.scenarios:
            self.scenarios = [NO_CONTROL]
        return self


class ClaimsFile(Section):
    """What a paper says about its model."""

    scenarios: dict[str, Scenario] = Field(default={}, max_length=100)
    quantities: dict[str, Quantity] = Field(default={}, max_length=200)
    """Named numbers that a later `value` may use."""
    claims: list[Claim] = Field(default=[], max_length=1000)
    reasons: dict[str, Text] = Field(default={})
    notes: list[Text] = Field(default=[])
    """Remarks on the paper that are about no single number."""
    figures: dict[str, Drawing] = Field(default={}, max_length=50)
    """By file name."""
