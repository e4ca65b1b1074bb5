"""What would change the choice, and what is worth measuring."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from smokeua.report import basis
from smokeua.report.amounts import in_unit
from smokeua.report.colours import GREY, INK, SLATE, parameter_styles
from smokeua.report.drivers import most_in_doubt, switching_values, worth_measuring
from smokeua.report.figures.chart import (
    NOISE,
    Chart,
    bars,
    label_rows,
    line_key,
    shortened,
    strategy_keys,
    whiskers,
    wtp_axis,
    wtp_key,
    zero_line,
)
from smokeua.report.figures.choosing import Names, NothingToDraw, choose, each, how_many, perspective_of, require_curves
from smokeua.report.figures.sheet import Key, Sheet
from smokeua.report.numbers import change, exact
from smokeua.report.results import NO_WINNER, Results, tidy, with_aside
from smokeua.report.style import font_size, money_ticks, wrap

MOST_BARS = 10
MOST_LINES = 3
MOST_POINTS = 4000
_ROW_WIDTH = 26  # letters
_STAR: dict[str, Any] = {"marker": "*", "color": INK, "markerfacecolor": "white", "markersize": 10, "linestyle": ""}


def switching(results: Results, sheet: Sheet, perspective: str | None, top: int) -> Chart:
    perspective = perspective_of(results, perspective)
    found = switching_values(results, perspective)
    found = found[np.isfinite(found["switching_change"])]
    if found.empty:
        raise NothingToDraw(f"no switching value was found under the {perspective} perspective.")
    shown = found.head(how_many(top))
    given = results.assumptions.sel(parameter=shown["parameter"].tolist())
    low, high = (100 * (given[end] / given["nominal"] - 1).to_numpy() for end in ("low", "high"))
    rows, lengths = np.arange(len(shown)), 100 * shown["switching_change"].to_numpy()

    figure, (ax,) = sheet.panels([{}], height=0.75 + 0.2 * max(len(shown), 2))
    bars(ax, np.tile(rows, 2), np.concatenate([low, high]), 0.66, NOISE)
    bars(ax, rows, lengths, 0.66, [results.colours.get(name, INK) for name in shown["switching_to"]])
    for row, length in enumerate(lengths):
        side = "left" if length > 0 else "right"
        ax.text(length, row, f" {change(length / 100)} ", va="center", ha=side, fontsize=font_size(0.93))
    # A range far wider than the bars would squeeze them to nothing.
    reach = min(np.abs([low, high]).max(), 5 * np.abs(lengths).max())
    ax.set_xlim(-1.3 * reach, 1.3 * reach)
    zero_line(ax)
    label_rows(ax, [results.label(name) for name in shown["parameter"]], room=2)
    winner = results.strategy(results.at_wtp(perspective)["nominal_best"].item())
    ax.set(xlabel="Change from the nominal value (%)", title=f"What takes first place from {winner}")
    sheet.side_legend(
        ax, [*_winner_keys(results, shown["switching_to"]), ("the parameter's range", Patch(color=NOISE))]
    )
    caption = "The smallest change in one parameter that puts another strategy first, in that strategy's colour."
    if len(found) > len(shown):
        caption += f" These are the {len(shown)} smallest of {len(found)}."
    return Chart(figure, shown, "Switching values", caption, basis.for_switching(results), perspective)


def _winner_keys(results: Results, winners: Iterable[str]) -> list[Key]:
    names = set(winners)
    keys = strategy_keys(results, [name for name in results.strategies if name in names])
    return keys + ([(NO_WINNER, Patch(color=INK, linewidth=0))] if "" in names else [])


def losses(results: Results, sheet: Sheet, perspective: str | None) -> Chart:
    """Each sample's winner, over the two parameters that the rules use most."""
    perspective = perspective_of(results, perspective)
    decision = results.at_wtp(perspective)
    if len(results.uncertain) < 2:
        raise NothingToDraw("this figure needs two uncertain parameters.")
    if "rule_text" not in decision or not (decision["rule_text"] != "").any():
        raise NothingToDraw(
            f"under the {perspective} perspective, no rule was found for where the nominal winner loses."
        )
    rules = decision[["rule_low", "rule_high", "rule_coverage"]].isel(rule=(decision["rule_text"] != "").to_numpy())
    bounded = rules["rule_low"].notnull() | rules["rule_high"].notnull()
    use = (bounded * rules["rule_coverage"]).sum("rule").to_series()
    pair = list(pd.DataFrame({"use": use, "worth": decision["evppi"].to_series()}).nlargest(2, ["use", "worth"]).index)

    solved = results.samples[["benefit_rank", "net_benefit"]].sel(perspective=perspective)
    place = solved.dropna("sample", subset=["net_benefit"])["benefit_rank"]
    place = place.isel(sample=slice(None, None, -(-place.sizes["sample"] // MOST_POINTS)))
    x, y = results.samples["value"].sel(sample=place["sample"], parameter=pair).transpose("parameter", ...).to_numpy()
    winners = np.where(place.notnull().any("strategy"), place.fillna(np.inf).idxmin("strategy"), "")

    figure, (ax,) = sheet.panels([{}], height=3.1)
    colours = [results.colours.get(name, INK) for name in winners]
    ax.scatter(x, y, s=5, c=colours, alpha=0.75, linewidths=0, rasterized=True)
    ax.margins(0.02)
    ax.set_title("The best strategy in each sample")
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    ax.set(xlim=limits[0], ylim=limits[1])
    drawn = 0
    for position in range(rules.sizes["rule"]):
        if bounded.isel(rule=position).drop_sel(parameter=pair).any():
            continue  # a box would claim the whole of the other parameters' ranges
        rule = rules.isel(rule=position).sel(parameter=pair)
        low, high = (
            np.fmax(rule["rule_low"].to_numpy(), limits[:, 0]),
            np.fmin(rule["rule_high"].to_numpy(), limits[:, 1]),
        )
        ax.add_patch(Rectangle((low[0], low[1]), *(high - low), fill=False, edgecolor=INK, linewidth=1, clip_on=False))
        drawn += 1
    nominal = results.assumptions["nominal"].sel(parameter=pair).to_numpy()
    ax.plot(*nominal, **_STAR)
    labels = [with_aside(results.spelt_out(n), results.unit(n)) for n in pair]
    ax.set(
        xlabel=wrap(labels[0], 75),
        ylabel=wrap(labels[1].replace(" (", "\n(") if len(labels[1]) > 45 else labels[1], 45),
    )
    for axis, name in zip((ax.xaxis, ax.yaxis), pair, strict=True):
        money_ticks(axis, in_unit(results, results.unit(name)).currency)
    keys = [*_winner_keys(results, winners), line_key("nominal values", **_STAR)]
    where = f"rule for where {results.strategy(decision['nominal_best'].item())} loses"
    sheet.side_legend(ax, keys + ([(where, Patch(fill=False, edgecolor=INK))] if drawn else []))

    caption = "Each dot is a sample, in the colour of the strategy that wins it. The other parameters vary too."
    if drawn:
        caption += " A box is a rule for where the nominal winner loses."
    if drawn < rules.sizes["rule"]:
        caption += " A rule that involves a third parameter has no box."
    table = pd.DataFrame(
        {"sample": place["sample"], f"value of {pair[0]}": x, f"value of {pair[1]}": y, "winner": winners}
    )
    return Chart(figure, table, "Which strategy wins where", caption, basis.for_decision(results), perspective)


def information(results: Results, sheet: Sheet, perspective: str | None, panel: Names) -> Chart:
    perspective, panels = perspective_of(results, perspective), choose("panel", panel, ["bars", "curves"])
    require_curves(results)
    if (doubtful := most_in_doubt(results, perspective)) is None:
        raise NothingToDraw(f"under the {perspective} perspective, information has no value at any willingness to pay.")
    data, now = results.decision.sel(perspective=perspective), results.at_wtp(perspective)
    data = data.isel(wtp=data["wtp"] > 0)
    caption = "What it is worth, in net benefit, to learn parameters exactly before choosing a strategy."
    caption += " It counts a better choice, and not a better schedule."
    if worth_measuring(now).empty:
        now = doubtful
        caption += " None stands out at the study's willingness to pay, so the bars are where the choice is least sure."
    caption += " Lines on the bars span two Monte Carlo errors each way."
    caption += " The grey band is what a random number appears to be worth." if now["evppi_dummy"] > 0 else ""

    worth = _worth(results, now)
    labels = [wrap(shortened(label, 2 * _ROW_WIDTH - 6), _ROW_WIDTH) for label in worth["label"]]
    lines = max(label.count("\n") + 1 for label in labels)
    figure, axes = sheet.panels(each("panel", panels), 2, height=max(2.4, 0.9 + 0.125 * lines * len(labels)))
    tables = []
    for name, ax in zip(panels, axes, strict=True):
        if name == "bars":
            _worth_bars(ax, results, now, worth, labels)
            tables.append(worth.assign(panel="left", wtp=float(now["wtp"])))
        else:
            curves, keys = _worth_curves(ax, results, now, data)
            tables.append(curves.assign(panel="right"))
            sheet.legend(keys, ax)
    table = pd.concat(tables).set_index("panel")
    return Chart(figure, table, "The value of information", caption, basis.for_decision(results), perspective)


def _worth_bars(ax: Axes, results: Results, now: xr.Dataset, worth: pd.DataFrame, labels: list[str]) -> None:
    rows = np.arange(len(worth))
    bars(ax, rows, worth["evppi"], 0.66, [GREY, *[SLATE] * (len(worth) - 1)])
    whiskers(ax, rows, worth["evppi"] - 2 * worth["evppi_error"], worth["evppi"] + 2 * worth["evppi_error"])
    ax.axvspan(0, np.nan_to_num(float(now["evppi_dummy"])), color=NOISE, linewidth=0, zorder=0)
    zero_line(ax)
    label_rows(ax, labels, room=4, most=None)
    ax.set_title(f"At a willingness to pay of {results.terms.money(exact(float(now['wtp']), 3))}")
    ax.set_xlabel(with_aside("Value of information", results.terms.currency))
    ax.set_xlim(left=0)
    money_ticks(ax.xaxis, results.terms.currency)


def _worth_curves(ax: Axes, results: Results, now: xr.Dataset, data: xr.Dataset) -> tuple[pd.DataFrame, list[Key]]:
    wtp = data["wtp"].to_numpy()
    peaks = data["evppi"].fillna(0).max("wtp").to_series()
    styles = parameter_styles(
        dict.fromkeys([*worth_measuring(now).index[:1], *peaks[peaks > 0].nlargest(MOST_LINES).index])
    )
    ax.plot(wtp, data["evpi"], color=GREY, linewidth=2)
    keys = [line_key("all (EVPI)", color=GREY, linewidth=2)]
    for name, style in styles.items():
        ax.plot(wtp, data["evppi"].sel(parameter=name), **style)
        keys.append(line_key(shortened(results.label(name), 40), **style))
    ax.set(title="Over the willingness to pay", ylabel=with_aside("Value of information", results.terms.currency))
    money_ticks(ax.yaxis, results.terms.currency)
    wtp_axis(ax, results)
    decades = np.log10([*wtp[data["evpi"] > 0], results.wtp or wtp[0]])
    ax.set_xlim(max(wtp[0], 10 ** np.floor(decades.min() - 0.05)), min(wtp[-1], 10 ** np.ceil(decades.max() + 0.05)))
    return tidy(data[["evpi", "evppi", "evppi_error"]].sel(parameter=list(styles))), [*keys, wtp_key(results)]


def _worth(results: Results, decision: xr.Dataset) -> pd.DataFrame:
    """EVPI, and then the groups and parameters that are worth most."""
    worth = tidy(decision[["evppi", "evppi_error"]])
    worth["label"] = worth["parameter"].map(results.label)
    if decision.sizes.get("group"):
        groups = tidy(
            decision[["group_evppi", "group_evppi_error"]].rename(group_evppi="evppi", group_evppi_error="evppi_error")
        )
        worth = pd.concat([groups.assign(label=groups["group"] + " (group)"), worth])
    whole = {"label": "all (EVPI)", "evppi": float(decision["evpi"]), "evppi_error": float(decision["evpi_error"])}
    return pd.concat([pd.DataFrame([whole]), worth[worth["evppi"] > 0].nlargest(MOST_BARS - 1, "evppi")])
