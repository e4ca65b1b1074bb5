"""The keys of a study file. `python -m smokeua.study.reading.study_keys` prints them as a JSON schema, for editors."""

import json
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from smokeua.calibration.keys import StudyCalibrationKeys
from smokeua.files.numerals import Percentage
from smokeua.files.pasted import read_number
from smokeua.files.yaml_file import Section

MAX_SOLVED_ROWS = 10**9  # of one design
MAX_ENTRIES = 200


def _as_number(value: Any) -> Any:
    """Text too can be a number: Snakemake's `--config` passes on text, and people write 25% or 1/14."""
    if isinstance(value, bool):
        return str(value).lower()  # refused by name, where pydantic would take it for 1
    if isinstance(value, str) and (number := read_number(value.removesuffix("%"))) is not None:
        return number / 100 if value.endswith("%") else number
    if isinstance(value, str):
        above, _, below = value.partition("/")
        if (numerator := read_number(above)) is not None and (denominator := read_number(below)):
            return numerator / denominator
    return value


def _keep_percentage(value: Any, handler: ValidatorFunctionWrapHandler) -> float:
    number = handler(_as_number(value))
    return Percentage(number) if isinstance(value, str) and value.endswith("%") else number


def _as_text(value: Any) -> Any:
    if value == "":
        raise ValueError("the text is empty. Fill it in, or remove the key.")
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _share(value: float) -> float:
    if not 0 < value <= 1:
        raise ValueError(f"{value:g} is not a share of the nominal value above 0 and at most 1. For ±25% write 0.25.")
    return value


def _share_of_samples(value: float) -> float:
    if not 0 < value <= 1:
        raise ValueError(f"{value:g} is not a share of the samples above 0 and at most 1. For 90% write 0.9.")
    return value


def _long_uncertainty(data: Any) -> Any:
    if data is None:
        return {}
    if isinstance(data, list) and len(data) == 2:
        return {"low": data[0], "high": data[1]}
    if not isinstance(data, dict):
        raise ValueError(
            "give a range [low, high], a distribution such as {mean: 0.3, se: 0.05}, or nothing for the spread. "
            "A single value belongs under 'fixed'."
        )
    return data


def _names_as_keys(data: Any) -> Any:
    is_list_of_names = isinstance(data, list) and all(isinstance(name, str) for name in data)
    return dict.fromkeys(data) if is_list_of_names else data


def _long_entry(data: Any) -> Any:
    return {"model": data} if isinstance(data, str) else data


def _one_value(data: Any) -> Any:
    if isinstance(data, list | dict):
        raise ValueError("give one value. A range goes under 'uncertain', where S(0) is the starting value of S.")
    return data


def _triple(data: Any) -> Any:
    if not isinstance(data, list) or len(data) != 3:
        raise ValueError("give two parameters and their rank correlation, as in '- [beta, gamma, 0.5]'.")
    return data


_NUMERIC = BeforeValidator(_as_number)
Number = Annotated[float, WrapValidator(_keep_percentage)]
Share = Annotated[Number, AfterValidator(_share)]
ShareOfSamples = Annotated[Number, AfterValidator(_share_of_samples)]
Rows = Annotated[int, Field(ge=0, le=MAX_SOLVED_ROWS), _NUMERIC]
Count = Annotated[int, Field(ge=1, le=MAX_SOLVED_ROWS), _NUMERIC]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Text = Annotated[str, Field(min_length=1, max_length=1000), BeforeValidator(_as_text)]
Names = Annotated[list[Text], Field(min_length=1)]


class Uncertainty(Section):
    """What is known of one parameter."""

    advice = {
        other: f"Did you mean '{key}'?"
        for key, others in {
            "low": "min minimum lower from",
            "high": "max maximum upper to",
            "mean": "average mu",
            "sd": "std stdev sigma",
            "nominal": "value base estimate",
            "interval": "ci ci95 95ci",
            "mode": "peak most_likely",
            "distribution": "type dist family",
        }.items()
        for other in others.split()
    } | dict.fromkeys(("range", "bounds"), "Give the ends as 'low' and 'high'.")

    distribution: Text | None = None
    """uniform, loguniform, triangular, normal, lognormal, beta, gamma, exponential or cauchy.

    The default follows from the other keys.
    """
    nominal: Number | None = None
    """Takes the place of the model's nominal value."""
    spread: Share | None = None
    """Uniform, ± this share of the nominal value."""
    low: Number | None = None
    high: Number | None = None
    mode: Number | None = None
    """The peak of a triangular distribution. The default is the nominal value."""
    mean: Number | None = None
    """With sd or se, the default is the nominal value."""
    sd: Number | None = None
    se: Number | None = None
    """The standard error of an estimate: another name for sd."""
    interval: Pair | None = None
    """The central 95% interval, [low, high]."""
    median: Number | None = None
    factor: Number | None = None
    """95% of a log-normal distribution lies between median / factor and median × factor."""
    meanlog: Number | None = None
    sdlog: Number | None = None
    alpha: Number | None = None
    beta: Number | None = None
    shape: Number | None = None
    scale: Number | None = None
    rate: Number | None = None
    location: Number | None = None
    truncate: Annotated[list[Number | None], Field(min_length=2, max_length=2)] | None = None
    """No sample lies outside [low, high]; null leaves an end open."""

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None}


class Samples(Section):
    """The sizes of the designs. 0 leaves a design out."""

    lhs: Rows = 4000
    """Rows of the Latin hypercube."""
    sobol: Rows = 2048
    """The base size N of the Sobol design, which has N·(D+2) rows for D parameters. Best a power of 2."""


Uncertain = dict[
    str,
    Annotated[Uncertainty, BeforeValidator(_long_uncertainty, json_schema_input_type=Uncertainty | Pair | None)],
]


def _as_list(data: Any) -> Any:
    return data if isinstance(data, list) else [data]


def _long_advice(data: Any) -> Any:
    return data if isinstance(data, dict) else {"choose": data}


OneOrMore = Annotated[Names, BeforeValidator(_as_list, json_schema_input_type=str | list[str])]


class AdviceKeys(Section):
    """That one strategy does better than others, by every criterion given. The default is the highest net_benefit."""

    advice = {
        other: f"Did you mean '{key}'?"
        for key, others in {
            "choose": "strategy best recommend",
            "over": "against than versus beats",
            "lowest": "least fewest min minimise minimize",
            "highest": "most max maximise maximize",
        }.items()
        for other in others.split()
    } | dict.fromkeys(("by", "criterion"), "Give the criterion under 'lowest' or 'highest', as in 'lowest: J'.")

    choose: Text
    """The strategy that is recommended."""
    over: OneOrMore | None = None
    """The strategies that it should beat. The default is all others."""
    lowest: OneOrMore = Field(default=[], max_length=10)
    """What it should have lowest: outputs, states at the horizon, or expressions in them."""
    highest: OneOrMore = Field(default=[], max_length=10)
    """What it should have highest."""
    perspective: Text | None = None
    """Which costs count in net_benefit, icer and cost. The default is the model's first."""
    says: Text | None = None
    """The advice in a few words, for the report's first table."""
    place: Text | None = None
    """Where its source says so."""
    note: Text | None = None
    """What a reader should know of this test."""


_OneAdvice = Annotated[AdviceKeys, BeforeValidator(_long_advice, json_schema_input_type=AdviceKeys | str)]
AdviceList = Annotated[
    list[_OneAdvice],
    Field(max_length=10),
    BeforeValidator(_as_list, json_schema_input_type=list[AdviceKeys | str] | AdviceKeys | str),
]


class AdviceFile(Section):
    """What a bundled paper recommends."""

    recommended: AdviceList = Field(alias="advice")


class EntryKeys(Section):
    """One model, and what is uncertain about it."""

    model: Text
    """A bundled model's name, or a path from this file."""
    name: Text | None = None
    """The folder of its results. The default is the model's name."""
    spread: Share = 0.25
    """A parameter without a range of its own is uniform, ± this share of its nominal value."""
    uncertain: Annotated[
        Uncertain | None, BeforeValidator(_names_as_keys, json_schema_input_type=Uncertain | list[str] | None)
    ] = None
    """If given, only these vary. S(0) is the starting value of S, and factor(w_k) a factor on the family w_k."""
    ranges: Text | None = None
    """A CSV or Excel table of ranges and distributions, a row per parameter."""
    calibration: StudyCalibrationKeys | None = None
    correlations: list[Annotated[tuple[Text, Text, Number], BeforeValidator(_triple)]] | None = None
    """Rank correlations in the Latin hypercube, each [parameter, parameter, correlation]."""
    samples: Samples | Text | None = None
    """Sizes for this entry alone, or a table of ready samples with a column per parameter."""
    fixed: dict[str, Annotated[Number, BeforeValidator(_one_value)]] | None = None
    """Parameter: a value at which it stays."""
    initial: dict[str, Annotated[Number | Text, BeforeValidator(_one_value)]] | None = None
    """State: its starting value, a number or an expression in the parameters."""
    horizon: Annotated[float, Field(gt=0), _NUMERIC] | None = None
    sizes: dict[str, Count] | None = None
    """The lengths of the model's families."""
    tables: dict[str, Text] | None = None
    """A table that the model file names: another file to take its place."""
    strategies: Names | None = None
    """Only these, and none."""
    willingness_to_pay: Annotated[float, Field(ge=0), _NUMERIC] | None = None
    """For one case averted, in the units of the objective."""
    recommended: AdviceList | None = Field(default=None, alias="advice")  # a Section has its own `advice`
    """What is recommended, to be tested in every sample. The default for a bundled model is its paper's."""
    confidence: ShareOfSamples | None = None
    """The share of the samples in which a strategy or a schedule must keep the constraints. The default is 0.95."""
    risk: ShareOfSamples | None = None
    """The schedule for all samples minimises the mean regret in this worst share of them, and not the mean of J."""
    groups: dict[str, Names] | None = None
    """Name: parameters that one piece of research would measure together, for their joint EVPPI."""
    schedule: Text | None = None
    """A table of your own schedule, with a column time and one for each control."""
    steps: Annotated[int, Field(ge=2, le=100_000), _NUMERIC] | None = None
    """The solver's time steps. The default comes from an error estimate."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of this entry's tables, if their numbers leave it open."""


class StudyFile(Section):
    """A study for smokeua."""

    output: Text = "results"
    """The folder for the results, from the working directory."""
    seed: Annotated[int, Field(ge=0, lt=2**63), _NUMERIC] = 1
    samples: Samples = Field(default_factory=Samples)
    models: list[Annotated[EntryKeys, BeforeValidator(_long_entry, json_schema_input_type=EntryKeys | str)]] = Field(
        min_length=1, max_length=MAX_ENTRIES
    )
    reproduce: bool = True
    """Whether to compare the bundled models among them with their papers."""
    shard_size: Count | None = None
    """Samples in one job."""
    chunk_size: Count | None = None
    """Samples in one task within a job."""
    scheduler: Text | None = None
    """The address of a dask scheduler to solve on, such as tcp://127.0.0.1:8786."""


def json_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **StudyFile.model_json_schema()}
    return json.dumps(schema, indent=2, ensure_ascii=False)


if __name__ == "__main__":
    print(json_schema())
