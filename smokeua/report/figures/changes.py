"""What would change the choice, and what is worth measuring."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.patches import Patch, Rectangle

from smokeua.report import basis
from smokeua.report.colours import GREY, INK, SLATE, parameter_styles
from smokeua.report.drivers import most_in_doubt, switching_values, worth_measuring
from smokeua.report.figures.chart import (
    NOISE,
    Chart,
    Key,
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
from smokeua.report.numbers import change, exact
from smokeua.report.results import NO_WINNER, Results, tidy, with_aside
from smokeua.report.style import add_legend, add_side_legend, new_figure, wrap

MOST_BARS = 10
MOST_LINES = 3
MOST_POINTS = 4000
_STAR: dict[str, Any] = {"marker": "*", "color": INK, "markerfacecolor": "white", "markersize": 10, "linestyle": ""}


def switching(results: Results, perspective: str) -> Chart | None:
    found = switching_values(results, perspective)
    found = found[np.isfinite(found["switching_change"])]
    if found.empty:
        return None
    shown = found.head(MOST_BARS)
    given = results.assumptions.sel(parameter=shown["parameter"].tolist())
    low, high = (100 * (given[end] / given["nominal"] - 1).to_numpy() for end in ("low", "high"))
    rows, lengths = np.arange(len(shown)), 100 * shown["switching_change"].to_numpy()

    figure, (ax,) = new_figure(height=0.75 + 0.2 * max(len(shown), 2))
    bars(ax, np.tile(rows, 2), np.concatenate([low, high]), 0.66, NOISE)
    bars(ax, rows, lengths, 0.66, [results.colours.get(name, INK) for name in shown["switching_to"]])
    for row, length in enumerate(lengths):
        ax.text(length, row, f" {change(length / 100)} ", va="center", ha="left" if length > 0 else "right", fontsize=7)
    # A range far wider than the bars would squeeze them to nothing.
    reach = min(np.abs([low, high]).max(), 5 * np.abs(lengths).max())
    ax.set_xlim(-1.3 * reach, 1.3 * reach)
    zero_line(ax)
    label_rows(ax, [results.label(name) for name in shown["parameter"]], room=2)
    winner = results.strategy(results.at_wtp(perspective)["nominal_best"].item())
    ax.set(xlabel="Change from the nominal value (%)", title=f"What takes first place from {winner}")
    add_side_legend(ax, [*_winner_keys(results, shown["switching_to"]), ("the parameter's range", Patch(color=NOISE))])
    caption = "The smallest change in one parameter that puts another strategy first, in that strategy's colour."
    if len(found) > len(shown):
        caption += f" These are the {len(shown)} smallest of {len(found)}."
    return Chart(figure, shown, "Switching values", caption, basis.for_switching(results))


def _winner_keys(results: Results, winners: Iterable[str]) -> list[Key]:
    names = set(winners)
    keys = strategy_keys(results, [name for name in results.strategies if name in names])
    return keys + ([(NO_WINNER, Patch(color=INK, linewidth=0))] if "" in names else [])


def losses(results: Results, perspective: str) -> Chart | None:
    """Each sample's winner, over the two parameters that the rules use most."""
    decision = results.at_wtp(perspective)
    if "rule_text" not in decision or not (decision["rule_text"] != "").any() or len(results.uncertain) < 2:
        return None
    rules = decision[["rule_low", "rule_high", "rule_coverage"]].isel(rule=(decision["rule_text"] != "").to_numpy())
    bounded = rules["rule_low"].notnull() | rules["rule_high"].notnull()
    use = (bounded * rules["rule_coverage"]).sum("rule").to_series()
    pair = list(pd.DataFrame({"use": use, "worth": decision["evppi"].to_series()}).nlargest(2, ["use", "worth"]).index)

    solved = results.samples[["benefit_rank", "net_benefit"]].sel(perspective=perspective)
    place = solved.dropna("sample", subset=["net_benefit"])["benefit_rank"]
    place = place.isel(sample=slice(None, None, -(-place.sizes["sample"] // MOST_POINTS)))
    x, y = results.samples["value"].sel(sample=place["sample"], parameter=pair).transpose("parameter", ...).to_numpy()
    winners = np.where(place.notnull().any("strategy"), place.fillna(np.inf).idxmin("strategy"), "")

    figure, (ax,) = new_figure(height=3.1)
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
    keys = [*_winner_keys(results, winners), line_key("nominal values", **_STAR)]
    where = f"rule for where {results.strategy(decision['nominal_best'].item())} loses"
    add_side_legend(ax, keys + ([(where, Patch(fill=False, edgecolor=INK))] if drawn else []))

    caption = "Each dot is a sample, in the colour of the strategy that wins it. The other parameters vary too."
    if drawn:
        caption += " A box is a rule for where the nominal winner loses."
    if drawn < rules.sizes["rule"]:
        caption += " A rule that involves a third parameter has no box."
    table = pd.DataFrame(
        {"sample": place["sample"], f"value of {pair[0]}": x, f"value of {pair[1]}": y, "winner": winners}
    )
    return Chart(figure, table, "Which strategy wins where", caption, basis.for_decision(results))


def information(results: Results, perspective: str) -> Chart | None:
    if not results.has_curves or (doubtful := most_in_doubt(results, perspective)) is None:
        return None
    data, now = results.decision.sel(perspective=perspective), results.at_wtp(perspective)
    data = data.isel(wtp=data["wtp"] > 0)
    caption = "What it is worth, in net benefit, to learn parameters exactly before choosing a strategy."
    caption += " It counts a better choice, and not a better schedule."
    if worth_measuring(now).empty:
        now = doubtful
        caption += " None stands out at the study's willingness to pay, so the bars are where the choice is least sure."
    caption += " Lines on the bars span two Monte Carlo errors each way."
    caption += " The grey band is what a random number appears to be worth." if now["evppi_dummy"] > 0 else ""

    figure, (left, right) = new_figure(2, 2, height=2.4)
    worth, value = _worth(results, now), with_aside("Value of information", results.terms.currency)
    rows = np.arange(len(worth))
    bars(left, rows, worth["evppi"], 0.66, [GREY, *[SLATE] * (len(worth) - 1)])
    whiskers(left, rows, worth["evppi"] - 2 * worth["evppi_error"], worth["evppi"] + 2 * worth["evppi_error"])
    left.axvspan(0, np.nan_to_num(float(now["evppi_dummy"])), color=NOISE, linewidth=0, zorder=0)
    zero_line(left)
    label_rows(left, worth["label"].tolist(), room=4)
    left.set(title=f"At a willingness to pay of {results.terms.money(exact(float(now['wtp']), 3))}", xlabel=value)
    left.set_xlim(left=0)

    wtp = data["wtp"].to_numpy()
    peaks = data["evppi"].fillna(0).max("wtp").to_series()
    styles = parameter_styles(
        dict.fromkeys([*worth_measuring(now).index[:1], *peaks[peaks > 0].nlargest(MOST_LINES).index])
    )
    right.plot(wtp, data["evpi"], color=GREY, linewidth=2)
    keys = [line_key("all (EVPI)", color=GREY, linewidth=2)]
    for name, style in styles.items():
        right.plot(wtp, data["evppi"].sel(parameter=name), **style)
        keys.append(line_key(shortened(results.label(name)), **style))
    right.set(title="Over the willingness to pay", ylabel=value)
    wtp_axis(right, results)
    decades = np.log10([*wtp[data["evpi"] > 0], results.wtp or wtp[0]])
    right.set_xlim(max(wtp[0], 10 ** np.floor(decades.min() - 0.05)), min(wtp[-1], 10 ** np.ceil(decades.max() + 0.05)))
    add_legend(figure, [*keys, wtp_key(results)])
    curves = tidy(data[["evpi", "evppi", "evppi_error"]].sel(parameter=list(styles)))
    table = pd.concat([worth.assign(panel="left", wtp=float(now["wtp"])), curves.assign(panel="right")])
    return Chart(figure, table.set_index("panel"), "The value of information", caption, basis.for_decision(results))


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
