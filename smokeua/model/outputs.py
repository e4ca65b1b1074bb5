"""The table of outputs. The integrator, the datasets, the analyses and the report all follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy

from smokeua.model.model import Model, symbol
from smokeua.model.readings import Better, Kind, Reading

BY_STRATEGY, BY_PERSPECTIVE = ("strategy",), ("strategy", "perspective")
BY_CONSTRAINT = ("strategy", "constraint")
EFFECT = "effect"

Readings = tuple[Reading, ...]


@dataclass(frozen=True)
class Output:
    """A number, or a few, for each sample.

    Attributes:
        meaning: Its long name in the NetCDF files, and its line in docs/results.md.
        title: Its name in the report, where {Noun} is the model's word for smokers.
        dimensions: Those beside `sample`.
        readings: What the integrator reads from a run and adds up to give it, or nothing for a model without it.
            Without `readings`, an output is computed elsewhere: from the parameters, or from other outputs.
        unit: "" where it is not known.
        better: Whether more or less is wanted.
        gain: It is the change from `none` in its readings, with the sign that makes a change for the better positive.
            `better` then speaks of the readings.
        against_none: It is 0 or undefined under `none` by definition, so tables leave that row out.
        sensitivities: Whether it gets PRCC, Sobol and normalised indices, beside its summary.
    """

    name: str
    meaning: str
    title: str = ""
    dimensions: tuple[str, ...] = BY_STRATEGY
    readings: Callable[[Model], Readings] | None = None
    unit: Callable[[Model], str] = lambda _: ""
    better: Better = ""
    gain: bool = False
    against_none: bool = False
    sensitivities: bool = True


def read(kind: Kind, expression: sympy.Expr | None) -> Readings:
    return () if expression is None else (Reading(kind, expression),)


def _objective(model: Model) -> Readings:
    return *read("total", model.burden), *read("total", model.spending), *read("final", model.terminal)


def _spending(model: Model) -> Readings:
    return read("total", model.spending or sympy.S.Zero) if _objective(model) else ()


def _effect(model: Model) -> Readings:
    name = model.economics.effect
    return readings_of(model, outputs_of(model)[name]) if name else ()


def smokers_unit(model: Model) -> str:
    """Known only where `smokers` is a plain sum of states that share a unit."""
    units = {symbol(state): model.about[state].unit for state in model.states}
    found = {units.get(term, "") for term in sympy.Add.make_args(model.smokers)} if model.smokers is not None else {""}
    return found.pop() if len(found) == 1 else ""


def effect_unit(model: Model) -> str:
    name = model.economics.effect
    return outputs_of(model)[name].unit(model) if name else ""


def currency(model: Model) -> str:
    return model.economics.currency


def kind_of_spending(model: Model) -> str:
    """Empty where `spending` is money, and otherwise "none" or "weights"."""
    return "weights" if spending_is_weights(model) else "" if model.spending else "none"


def spending_is_weights(model: Model) -> bool:
    """Whether the model counts its money apart from `spending`, which is then a paper's weights and in no currency."""
    costs = model.economics.perspectives.values()
    if not costs or not currency(model) or not model.spending:
        return False
    names = {str(name) for cost in costs for name in cost.free_symbols}
    if names & {"spending", "J"}:
        return False
    # An output may repeat the spending, to discount it. Then the two share their prices.
    counted = [*costs, *(model.outputs_over_time[name].expression for name in names & set(model.outputs_over_time))]
    prices = {str(name) for name in model.spending.free_symbols} & set(model.parameters)
    if not prices:
        return not any(cost.has(model.spending) for cost in counted)
    shared = {str(name) for cost in counted for name in cost.free_symbols}
    return not any(name in shared or currency(model) in model.about[name].unit for name in prices)


def _spending_unit(model: Model) -> str:
    return "" if spending_is_weights(model) else currency(model)


def _price_unit(model: Model) -> str:
    return f"{currency(model)}/{effect_unit(model)}" if currency(model) and effect_unit(model) else ""


def _pure(_: Model) -> str:
    return "1"


# In the order of the tables and figures. A model's own outputs follow those that have no dimensions.
_TABLE = [
    Output("R0", "basic reproduction number", "R₀", (), unit=_pure, better="less"),
    Output("equilibrium_smokers", "smokers at equilibrium", "{Noun} at equilibrium", (), unit=smokers_unit),
    Output(
        "final_smokers",
        "smokers at the horizon",
        "{Noun} at the horizon",
        readings=lambda model: read("final", model.smokers),
        unit=smokers_unit,
        better="less",
    ),
    Output(
        "smoker_time",
        "smokers integrated over time",
        "{Noun}, summed over time",
        readings=lambda model: read("total", model.smokers),
        better="less",
    ),
    Output("J", "objective: burden, spending and terminal cost", "Objective J", readings=_objective, better="less"),
    Output(
        "spending",
        "spending on the controls",
        "Spending",
        readings=_spending,
        unit=_spending_unit,
        better="less",
        against_none=True,
    ),
    Output(
        "cases_averted",
        "cases averted, against no control",
        "Cases averted",
        readings=lambda model: read("total", model.cases),
        better="less",
        gain=True,
        against_none=True,
    ),
    Output(
        EFFECT,
        "gain in the model's own effect, against no control",
        "{Effect}",
        readings=_effect,
        unit=effect_unit,
        gain=True,
        against_none=True,
    ),
    Output("feasible", "whether every constraint is kept", "Feasible", unit=_pure, sensitivities=False),
    Output("slack", "least margin of the constraint; negative is a miss", "Slack", BY_CONSTRAINT),
    Output(
        "shadow_price",
        "fall in J for each unit added to the constraint's right side",
        "Shadow price",
        BY_CONSTRAINT,
        against_none=True,
    ),
    Output(
        "icer",
        "cost for each unit of effect, against no control",
        "ICER against no control",
        BY_PERSPECTIVE,
        unit=_price_unit,
        better="less",
        against_none=True,
    ),
    Output("icer_rank", "place by ICER", "Rank by ICER", BY_PERSPECTIVE, unit=_pure, against_none=True),
    Output(
        "net_benefit",
        "willingness to pay times effect, less cost",
        "Net benefit",
        BY_PERSPECTIVE,
        unit=currency,
        better="more",
        against_none=True,
    ),
    Output("cost", "cost, counted from that of no control", "Cost", BY_PERSPECTIVE, unit=currency, sensitivities=False),
    Output(
        "benefit_rank", "place by net benefit", "Rank by net benefit", BY_PERSPECTIVE, unit=_pure, sensitivities=False
    ),
    Output(
        "regret",
        "J under the nominal schedule, less J under the sample's own",
        "Regret",
        against_none=True,
        sensitivities=False,
    ),
    Output(
        "benefit_regret",
        "net benefit under the sample's own schedule, less that under the nominal one",
        "Regret in net benefit",
        BY_PERSPECTIVE,
        unit=currency,
        against_none=True,
        sensitivities=False,
    ),
    Output(
        "own_plan_regret",
        "J under your schedule, less the lowest J of any strategy",
        "Regret of the study's own schedule",
        (),
        sensitivities=False,
    ),
]
BUILT_IN = {output.name: output for output in _TABLE}


def is_own(model: Model, name: str) -> bool:
    """Whether the model has an output of that name, to which a built-in result gives way."""
    return name in model.outputs or name in model.outputs_over_time


def outputs_of(model: Model) -> dict[str, Output]:
    """The built-in outputs, whether or not the model can give them, with its own."""
    first = {name: output for name, output in BUILT_IN.items() if output.sensitivities and not output.dimensions}
    own = {name: _own(model, name) for name in (*model.outputs, *model.outputs_over_time)}
    # A model written before a built-in output was added may have its name.
    rest = {name: output for name, output in BUILT_IN.items() if name not in own}
    return first | own | rest | {EFFECT: replace(BUILT_IN[EFFECT], better=model.economics.better)}


def _own(model: Model, name: str) -> Output:
    about = model.about[name]
    output = Output(name, about.meaning or about.label, about.label, (), unit=lambda _: about.unit)
    if name not in model.outputs_over_time:
        return output
    return replace(output, dimensions=BY_STRATEGY, readings=lambda model: (model.outputs_over_time[name],))


def readings_of(model: Model, output: Output) -> Readings:
    return output.readings(model) if output.readings else ()


def run_outputs(model: Model) -> dict[str, Output]:
    """Those that a run of this model gives."""
    return {name: output for name, output in outputs_of(model).items() if readings_of(model, output)}


def effect_name(model: Model) -> str:
    """The output that a willingness to pay buys."""
    return EFFECT if model.economics.effect else "cases_averted"
