"""One model's result files, and the words for what they hold."""

from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from smokeua.calibration.keys import BLOCK
from smokeua.errors import InputError
from smokeua.files.units import time_unit
from smokeua.model.derived.perspectives import USUAL, worth_showing
from smokeua.model.outputs import BUILT_IN
from smokeua.report.colours import strategy_colours
from smokeua.report.numbers import exact, listed
from smokeua.report.opening import reading
from smokeua.report.terms import Terms
from smokeua.study.store.netcdf import load_tree, open_results

MOST_SAMPLES = 20_000  # drawn in a figure; every number in a table comes from all of them
AGAINST_NONE = [name for name, output in BUILT_IN.items() if output.against_none]
NO_WINNER = "no feasible strategy"
SERIES = ["output", "strategy", "perspective", "constraint"]


def capitalised(text: str) -> str:
    """With a capital first letter, unless the first word may be a symbol, such as β or mRNA."""
    word = text.split(" ")[0]
    return text[0].upper() + text[1:] if word.isascii() and word.islower() and (len(word) > 1 or word == "a") else text


def as_sentence(text: str) -> str:
    return capitalised(text if text.endswith(".") else f"{text}.") if text else ""


def tidy(data: xr.Dataset) -> pd.DataFrame:
    """A row for each combination of labels."""
    data = data.reset_coords(drop=True)
    if data.dims:
        return data.to_dataframe().reset_index()
    return pd.DataFrame({name: [variable.item()] for name, variable in data.items()})


def present(data: xr.Dataset, *names: str) -> xr.Dataset:
    """Those of the variables that the model and the study could give."""
    return data[[name for name in names if name in data]]


class Results:
    """The folder that a study wrote for one model, or the tree that `smokeua.open_results` made of it."""

    def __init__(self, source: str | Path | xr.DataTree) -> None:
        self._tree = source if isinstance(source, xr.DataTree) else None
        self.folder = Path(source.attrs.get("folder", "") if isinstance(source, xr.DataTree) else source)
        self.assumptions = self._load("assumptions")
        self.nominal = self._load("nominal")
        self.summary = self._load("summary")
        self.sensitivity = self._load("sensitivity")
        self.decision = self._load("decision")
        self.paths = self._load("paths")
        self.diagnostics = self._load("diagnostics")

        self.about = self.assumptions.attrs
        self.name: str = self.about["name"]
        self.noun: str = self.about["noun"]
        self.terms = Terms.stored(self.about)
        self.strategies = _labels(self.assumptions, "strategy")
        self.controls = _labels(self.assumptions, "control")
        self.uncertain = _labels(self.assumptions.isel(parameter=self.assumptions["uncertain"]), "parameter")
        self.calibrated = _labels(self.assumptions.isel(parameter=self.assumptions.get("calibrated", [])), "parameter")
        self.calibration = self._load_tree("calibration") if self.calibrated else None
        self.designs = _labels(self.diagnostics, "design")
        self.perspectives = worth_showing(_labels(self.decision, "perspective"), self.about.get("spending", ""))
        self.terms_of_objective = Terms() if self.about.get("spending") == "weights" else self.terms
        self.constraint_names = _labels(self.nominal, "constraint")
        self.constraints = self._load("constraints") if self.constraint_names else xr.Dataset()
        self.plans = self._load("plans") if self._has("plans") else xr.Dataset()
        self.advice = self._load("advice") if self._has("advice") else xr.Dataset()
        self.colours = strategy_colours(self.strategies)
        self._words = self.assumptions[["label", "meaning", "unit"]].to_dataframe().to_dict("index")
        for name in [BLOCK, *self.calibration["posterior"].data_vars] if self.calibration else []:
            self._words.setdefault(
                name, {"label": "the calibrated values" if name == BLOCK else name, "meaning": "", "unit": ""}
            )

    def _has(self, file: str) -> bool:
        return (self.folder / f"{file}.nc").exists() if self._tree is None else file in self._tree.children

    def _node(self, file: str) -> xr.DataTree:
        if self._tree is None or file not in self._tree.children:
            raise InputError(
                f"The results have no '{file}'. Give all that smokeua.open_results finds in a whole folder."
            )
        return self._tree.children[file]

    def _open(self, file: str) -> AbstractContextManager[xr.Dataset]:
        if self._tree is None:
            return open_results(self.folder / f"{file}.nc")
        return nullcontext(self._node(file).to_dataset())

    def _load(self, file: str) -> xr.Dataset:
        with reading(self.folder / f"{file}.nc"), self._open(file) as dataset:
            return dataset.load()

    def _load_tree(self, file: str) -> xr.DataTree:
        return load_tree(self.folder / f"{file}.nc") if self._tree is None else self._node(file)

    def label(self, name: str) -> str:
        return self._words[name]["label"] or name

    def meaning(self, name: str) -> str:
        return self._words[name]["meaning"]

    def unit(self, name: str) -> str:
        return self._words[name]["unit"]

    def explained(self, name: str) -> str:
        """A symbol with its meaning: "β (contact rate)"."""
        return with_aside(self.label(name), self.meaning(name))

    def spelt_out(self, name: str) -> str:
        """The same where a unit will follow in brackets: "β, contact rate"."""
        return ", ".join(filter(None, [self.label(name), self.meaning(name)]))

    def strategy(self, name: str) -> str:
        return self._strategy_labels[name]

    def controls_of(self, strategy: str) -> list[str]:
        return [name for name in self.controls if self.assumptions["uses"].loc[strategy, name]]

    def strategy_meaning(self, strategy: str) -> str:
        """What a strategy does, or "" where its label says as much."""
        meaning = self._strategy_meaning(strategy)
        return "" if meaning.replace(" + ", "+") == self.strategy(strategy).replace(" + ", "+") else meaning

    def _strategy_meaning(self, strategy: str) -> str:
        # Where something else has the strategy's name, the words under that name are the other thing's.
        others = {*self._inputs, *self.controls, *self.nominal}
        if strategy not in {*others, "none"} and self.meaning(strategy):
            return self.meaning(strategy)
        meanings = list(dict.fromkeys(self.meaning(name) or self.label(name) for name in self.controls_of(strategy)))
        return " + ".join(meanings) if len(meanings) <= 4 else f"{len(self.controls_of(strategy))} controls"

    def output(self, name: str, explained: bool = False) -> str:
        if self.is_built_in(name):
            return BUILT_IN[name].title.format(Noun=capitalised(self.noun), Effect=capitalised(self.terms.effect))
        return self.spelt_out(name) if explained else self.label(name)

    def of_constraint(self, output: str, constraint: str) -> str:
        """An output's title, with its constraint if it has one."""
        return self.output(output) + (f" of {constraint}" if constraint else "")

    def is_date(self, output: str) -> bool:
        return output in self.nominal and self.nominal[output].attrs.get("kind") == "date"

    def is_built_in(self, output: str) -> bool:
        """An output that the model defined before smokeua did keeps its own words."""
        own = output in self._words and output not in {*self.strategies, *self.controls, *self._inputs}
        return output in BUILT_IN and not own

    def output_unit(self, name: str) -> str:
        if not self.is_built_in(name):
            return self.unit(name)
        if name == "icer" and self.terms.currency:
            return f"{self.terms.currency} {self.terms.per_unit}"
        unit = self.nominal[name].attrs.get("units", "") if name in self.nominal and name != "effect" else ""
        return "" if unit == "1" else unit

    @property
    def own_outputs(self) -> list[str]:
        """The model's own outputs over time."""
        by_strategy = [str(name) for name, variable in self.sensitivity.items() if "strategy" in variable.dims]
        return [name for name in by_strategy if not self.is_built_in(name)]

    @property
    def main_output(self) -> str:
        outputs = [str(name) for name in self.sensitivity.data_vars]
        return next((name for name in ("final_smokers", *self.own_outputs, "J", *outputs) if name in outputs), "")

    @property
    def _inputs(self) -> list[str]:
        return [*_labels(self.assumptions, "parameter"), *_labels(self.nominal, "state")]

    def cost_under(self, perspective: str) -> str:
        """A perspective's formula."""
        if "perspective_cost" not in self.assumptions:
            return str(USUAL[perspective])
        return str(self.assumptions["perspective_cost"].sel(perspective=perspective).item())

    def series(self, output: str, strategy: str, perspective: str, constraint: str = "") -> str:
        """One output under one strategy, perspective and constraint, any of which may be ""."""
        return with_aside(
            self.of_constraint(output, constraint),
            ", ".join(filter(None, [self.strategy(strategy) if strategy and self.controls else "", perspective])),
        )

    def several(self, series: pd.DataFrame) -> str:
        """Series in few words, such as "Spending under A and B; R₀", without their perspectives."""
        words = []
        for (output, constraint), rows in series.groupby(["output", "constraint"], sort=False):
            strategies = [self.strategy(name) for name in rows["strategy"].unique() if name and self.controls]
            words.append(
                self.of_constraint(output, constraint) + (f" under {listed(strategies)}" if strategies else "")
            )
        return "; ".join(words)

    @property
    def time_label(self) -> str:
        if "calendar" in self.about:
            return (
                "Year" if time_unit(self.about["time_unit"]) == "year" else with_aside("Date", self.about["time_unit"])
            )
        return with_aside("Time", self.about["time_unit"])

    def time_axis(self, ax: Axes, beyond: float = 0.0) -> None:
        """From the start to the horizon, and that share `beyond` it."""
        start = self.about.get("calendar", 0)
        ax.set(xlabel=self.time_label, xlim=(start, start + (1 + beyond) * self.about["horizon"]))
        if start:
            ax.xaxis.set(major_locator=MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]), major_formatter="{x:.10g}")

    @property
    def wtp(self) -> float:
        return float(self.decision["willingness_to_pay"])

    @property
    def stated_wtp(self) -> str:
        return self.terms.price(exact(self.wtp, 3))

    @property
    def wtp_label(self) -> str:
        return with_aside(f"Willingness to pay {self.terms.per_unit}", self.terms.currency)

    @property
    def wtp_is_ours(self) -> bool:
        return self.decision["willingness_to_pay"].attrs["source"] == "default"

    @property
    def has_curves(self) -> bool:
        """Whether there are samples to decide on, and not only the nominal values; and a strategy to choose."""
        can_choose = "eligible" not in self.decision or bool(self.decision["eligible"].any())
        return "ceac" in self.decision and int(self.decision["samples_used"]) > 0 and can_choose

    @property
    def eligible(self) -> list[str]:
        """The strategies that may be chosen."""
        if "eligible" not in self.decision:
            return self.strategies
        return _labels(self.decision.isel(strategy=self.decision["eligible"]), "strategy")

    def omitted(self, topic: str) -> str:
        """A sentence on why the results leave a topic out, or ""."""
        reason = str(self.assumptions["omitted"].sel(topic=topic).item())
        return reason and f"{self._topics[topic]} left out: {reason[0].lower()}{reason[1:].removesuffix('.')}."

    @property
    def _topics(self) -> dict[str, str]:
        return {
            "R0": "R₀ is",
            "equilibrium": "Equilibria are",
            "smokers": f"The count of {self.noun} is",
            "objective": "Costs are",
            "decision": "The choice of a strategy is",
            "lhs": "Intervals and PRCC are",
            "sobol": "Sobol indices are",
        }

    def at_wtp(self, perspective: str) -> xr.Dataset:
        """The decision under one perspective, at the study's willingness to pay."""
        decision = self.decision.sel(perspective=perspective)
        return decision.sel(wtp=self.wtp, method="nearest") if "wtp" in decision.dims else decision

    @cached_property
    def _strategy_labels(self) -> dict[str, str]:
        labels = dict(zip(self.strategies, self.assumptions["strategy_label"].to_numpy(), strict=True))
        return {name: str(label) or name for name, label in labels.items()} | {"none": "no control"}

    @cached_property
    def samples(self) -> xr.Dataset:
        """What the figures show of the Latin hypercube: rows from all over, in case a given table is sorted."""
        with reading(self.folder / "lhs.nc"), self._open("lhs") as lhs:
            drawn = present(lhs, "value", *map(str, self.summary.data_vars))
            return drawn.isel(sample=slice(None, None, -(-lhs.sizes["sample"] // MOST_SAMPLES))).load()

    @cached_property
    def checks(self) -> pd.DataFrame:
        """A row for each series: what was left out of its indices, and whether to believe them."""
        found = self.diagnostics
        if not found.sizes.get("series"):
            return pd.DataFrame(columns=SERIES)
        frame = pd.DataFrame({key: np.asarray(found.get(f"series_{key}", "")) for key in SERIES})
        for name, variable in found.data_vars.items():
            if variable.dims == ("series",) and not str(name).startswith("series_"):
                frame[name] = variable.to_numpy()
            elif set(variable.dims) == {"design", "series"}:
                for design in self.designs:
                    frame[f"{design}_{name}"] = variable.sel(design=design).to_numpy()
        return frame

    @cached_property
    def indices(self) -> pd.DataFrame:
        """A row for each series and parameter, with every measure of sensitivity and the checks on it."""
        if not self.uncertain or self.checks.empty:
            return pd.DataFrame(columns=[*SERIES, "parameter"])
        measures, names = by_output(self.sensitivity, "measure"), _labels(self.sensitivity, "parameter")
        flags = self.checks[SERIES].merge(pd.DataFrame({"parameter": names}), how="cross")
        for name, variable in present(self.diagnostics, "p_adjusted", "not_monotone").items():
            flags[name] = variable.sel(parameter=names).transpose("series", "parameter").to_numpy().ravel()
        return measures.merge(flags).merge(self.checks)


def by_output(data: xr.Dataset, across: str) -> pd.DataFrame:
    """Outputs of different dimensions in one table, with a column for each label of `across`."""
    frames = [tidy(variable.to_dataset(across)).assign(output=name) for name, variable in data.data_vars.items()]
    frame = pd.concat(frames, ignore_index=True)
    frame = frame.reindex(columns=[*SERIES, *(column for column in frame if column not in SERIES)])
    return frame.assign(**{key: frame[key].astype(object).fillna("").astype(str) for key in SERIES})


def with_aside(text: str, aside: str) -> str:
    return f"{text} ({aside})" if aside and aside != text else text


def _labels(data: xr.Dataset, dimension: str) -> list[str]:
    return [str(label) for label in data[dimension].to_numpy()] if dimension in data.dims else []
