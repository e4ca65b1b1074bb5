"""What went into a model's analysis, and what was left out."""

from typing import Any

import numpy as np
import xarray as xr

from smokeua.model.derived.equilibria import why_no_equilibrium
from smokeua.model.derived.notation import Text
from smokeua.model.derived.perspectives import counting_twice, objective_price, perspectives
from smokeua.model.descriptions import About
from smokeua.model.model import Model
from smokeua.model.outputs import (
    effect_name,
    effect_unit,
    kind_of_spending,
    outputs_of,
    smokers_unit,
    spending_is_weights,
)
from smokeua.study.study import Entry


def assumptions(entry: Entry, omitted: dict[str, str]) -> xr.Dataset:
    """All that tables, figures and the report need to know of the model and the study."""
    model, uncertain = entry.model, entry.uncertain
    about = {**model.about_strategy, **model.about}
    spreads = [uncertain.get(name) for name in model.parameters]
    low, high = np.reshape([each.plausible_range if each else (np.nan, np.nan) for each in spreads], (-1, 2)).T
    bounds = np.reshape(list(model.controls.values()), (-1, 2)).astype(float)
    uses = [[control in used for control in model.controls] for used in model.strategies.values()]
    sampling = "given" if entry.table is not None else "correlated" if entry.correlations else "independent"
    sampling = "calibrated" if entry.calibrated else sampling
    notes = [*model.assumptions, *filter(None, [model.note_on_cases]), *entry.notes]
    costs, left_out = perspectives(model), {} if omitted["decision"] else counting_twice(model)
    notes += [f"The perspective '{name}' is left out: {reason}." for name, reason in left_out.items()]
    if spending_is_weights(model) and not omitted["decision"]:
        notes.append(
            f"No perspective of the model counts 'spending', so it and J are taken to be weights, and not in "
            f"{model.economics.currency}. The report leaves out the perspective 'programme', whose cost is spending."
        )
    families = {name: key for key, family in reversed(list(model.families.items())) for name in family.members}
    return xr.Dataset(
        {
            **{key: ("name", [getattr(each, key) for each in about.values()]) for key in ("label", "meaning", "unit")},
            "strategy_label": ("strategy", [each.label for each in model.about_strategy.values()]),
            "uses": (("strategy", "control"), np.array(uses, dtype=bool)),
            "control_low": ("control", bounds[:, 0]),
            "control_high": ("control", bounds[:, 1]),
            "control_formula": ("control", np.array([_bounds_in_words(model, u) for u in model.controls], dtype=str)),
            "control_period": ("control", np.array([model.periods.get(u, np.nan) for u in model.controls])),
            "nominal": ("parameter", np.array(list(model.parameters.values()), dtype=float)),
            "nominal_assumed": ("parameter", [model.about[name].assumed for name in model.parameters]),
            "family": ("parameter", np.array([families.get(name, "") for name in model.parameters], dtype=str)),
            "uncertain": ("parameter", [each is not None for each in spreads]),
            **(
                {"calibrated": ("parameter", np.isin([*model.parameters], entry.calibrated))}
                if entry.calibrated
                else {}
            ),
            "distribution": ("parameter", [each.description if each else "" for each in spreads]),
            "spread_assumed": ("parameter", [bool(each and each.assumed) for each in spreads]),
            "low": ("parameter", low),
            "high": ("parameter", high),
            "perspective_cost": ("perspective", [str(cost) for cost in costs.values()]),
            "assumption": ("note", np.array(notes, dtype=str)),
            "omitted": ("topic", list(omitted.values())),
        },
        coords={
            "name": list(about),
            "strategy": list(model.strategies),
            "control": np.array(list(model.controls), dtype=str),
            "parameter": list(model.parameters),
            "perspective": list(costs),
            "topic": list(omitted),
        },
        attrs={
            "name": entry.name,
            **{key: getattr(model, key) for key in ("title", "citation", "noun", "time_unit", "horizon")},
            **{key: getattr(model, key) for key in ("calendar", "run_in") if getattr(model, key)},
            **({"spending": kind} if (kind := kind_of_spending(model)) else {}),
            **({"time": "discrete"} if model.discrete else {}),
            **{f"{design}_samples": entry.samples.get(design, 0) for design in ("lhs", "sobol")},
            "sampling": sampling,
            "smokers_unit": smokers_unit(model),
            **_economics(model),
        },
    )


def _bounds_in_words(model: Model, control: str) -> str:
    return " to ".join(map(Text(model), model.bounds.get(control, ())))


def _economics(model: Model) -> dict[str, Any]:
    given, price = model.economics, objective_price(model)
    counted = given.effect and (effect_unit(model) or model.about.get(given.effect, About(given.effect)).label)
    return {
        "effect": given.effect or "cases_averted",
        "effect_unit": counted or "cases",
        "effect_is": "gained" if outputs_of(model)[effect_name(model)].better == "more" else "averted",
        "currency": given.currency,
        "objective_price": price.value,
        "objective_discounts_alike": price.discounted_alike,
    }


def omissions(entry: Entry, nominal: xr.Dataset, has_complete_samples: bool) -> dict[str, str]:
    """For each topic, why the results leave it out, or empty text."""
    lacking = {
        "R0": "the model file has no 'reproduction'",
        "final_smokers": "the model file names no count to follow",
        "J": "the model file has no 'objective'",
        "cases_averted": "the model file has no 'cases' and names no count to follow, so no effect can be told",
    }
    why = {name: "" if name in nominal else reason for name, reason in lacking.items()}
    no_choice = "there is no strategy but 'none'" if entry.model.controls else "the model has no controls"
    against_deciding = (
        no_choice if nominal.sizes["strategy"] == 1 else "",
        why["J"],
        "" if entry.model.economics.effect else why["cases_averted"],
        "" if has_complete_samples else "in every sample, the solve of some strategy failed",
    )
    return {
        "R0": why["R0"],
        "equilibrium": why_no_equilibrium(entry.model),
        "smokers": why["final_smokers"],
        "objective": why["J"],
        "decision": next(filter(None, against_deciding), ""),
        "lhs": "" if entry.samples.get("lhs") else "the study asks for no Latin hypercube",
        "sobol": ""
        if entry.samples.get("sobol")
        else entry.reason_without_sobol or "the study asks for no Sobol design",
    }
