"""What would change the choice, and what is worth measuring."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch, Rectangle

from smokeua.report import basis
from smokeua.report.colours import INK, SLATE, parameter_styles
from smokeua.report.drivers import switching_values
from smokeua.report.figures.chart import (
    NOISE,
    Chart,
    bars,
    label_rows,
    line_key,
    strategy_keys,
    whiskers,
    wtp_axis,
    wtp_key,
    zero_line,
)
from smokeua.report.numbers import change
from smokeua.report.results import Results, tidy, with_aside
from smokeua.report.style import WIDTH, add_legend, new_figure, wrap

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
    figure.set_figwidth(0.8 * WIDTH)
    bars(ax, np.tile(rows, 2), np.concatenate([low, high]), 0.66, NOISE)
    bars(ax, rows, lengths, 0.66, [results.colours[name] for name in shown["switching_to"]])
    for row, length in enumerate(lengths):
        ax.text(length, row, f" {change(length / 100)} ", va="center", ha="left" if length > 0 else "right", fontsize=7)
    # A range far wider than the bars would squeeze them to nothing.
    reach = min(np.abs([low, high]).max(), 5 * np.abs(lengths).max())
    ax.set_xlim(-1.3 * reach, 1.3 * reach)
    zero_line(ax)
    label_rows(ax, [results.label(name) for name in shown["parameter"]], room=2)
    winner = results.strategy(results.at_wtp(perspective)["nominal_best"].item())
    ax.set(xlabel="Change from the nominal value (%)", title=wrap(f"What takes first place from {winner}", 70))
    winners = [name for name in results.strategies if name in set(shown["switching_to"])]
    add_legend(figure, [*strategy_keys(results, winners), ("the parameter's range", Patch(color=NOISE))])
    caption = "The smallest change in one parameter that puts another strategy first, in that strategy's colour."
    if len(found) > len(shown):
        caption += f" These are the {len(shown)} smallest of {len(found)}."
    return Chart(figure, shown, "Switching values", caption, basis.for_switching(results))


def losses(results: Results, perspective: str) -> Chart | None:
    """Each sample's winner, over the two parameters that the rules use most."""
    decision = results.at_wtp(perspective)
    if "rule_text" not in decision or not (decision["rule_text"] != "").any() or len(results.uncertain) < 2:
        return None
    rules = decision[["rule_low", "rule_high", "rule_coverage"]].isel(rule=(decision["rule_text"] != "").to_numpy())
    bounded = rules["rule_low"].notnull() | rules["rule_high"].notnull()
    use = (bounded * rules["rule_coverage"]).sum("rule").to_series()
    pair = list(pd.DataFrame({"use": use, "worth": decision["evppi"].to_series()}).nlargest(2, ["use", "worth"]).index)

    place = results.samples["benefit_rank"].sel(perspective=perspective).dropna("sample")
    place = place.isel(sample=slice(None, None, -(-place.sizes["sample"] // MOST_POINTS)))
    x, y = results.samples["value"].sel(sample=place["sample"], parameter=pair).transpose("parameter", ...).to_numpy()
    winners = place.idxmin("strategy").to_numpy()

    figure, (ax,) = new_figure(height=3.1)
    figure.set_figwidth(0.8 * WIDTH)
    ax.scatter(x, y, s=5, c=[results.colours[name] for name in winners], alpha=0.75, linewidths=0, rasterized=True)
    ax.margins(0.02)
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
    labels = [
        with_aside(", ".join(filter(None, [results.label(n), results.meaning(n)])), results.unit(n)) for n in pair
    ]
    ax.set(xlabel=wrap(labels[0], 75), ylabel=wrap(labels[1], 42))
    keys = [
        *strategy_keys(results, [name for name in results.strategies if name in winners]),
        line_key("nominal", **_STAR),
    ]
    add_legend(figure, keys + ([("rule", Patch(fill=False, edgecolor=INK))] if drawn else []))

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
    if not results.has_curves or "evppi" not in results.decision:
        return None
    data = results.decision.sel(perspective=perspective)
    data, now = data.isel(wtp=data["wtp"] > 0), results.at_wtp(perspective)
    if not (data["evpi"] > 0).any():
        return None
    worth = tidy(now[["evppi", "evppi_error"]]).nlargest(MOST_BARS - 2, "evppi")
    worth["label"] = worth["parameter"].map(results.label)
    if now.sizes.get("group"):
        groups = tidy(now[["group_evppi", "group_evppi_error"]]).rename(
            columns=lambda name: name.removeprefix("group_")
        )
        worth = pd.concat([groups.assign(label=groups["group"] + " (group)"), worth]).nlargest(MOST_BARS, "evppi")
    whole = pd.DataFrame(
        {"label": ["all (EVPI)"], "evppi": [float(now["evpi"])], "evppi_error": [float(now["evpi_error"])]}
    )
    worth = pd.concat([whole, worth], ignore_index=True)

    at_stake = float(now["evpi"]) > 0
    figure, axes = new_figure(1 + at_stake, 2, height=2.4)
    keys = [line_key("all (EVPI)", color=INK)]
    caption = "What it is worth, in net benefit, to learn parameters exactly before choosing a strategy."
    if at_stake:
        ax, rows = axes[0], np.arange(len(worth))
        bars(ax, rows, worth["evppi"], 0.66, [INK, *[SLATE] * (len(worth) - 1)], alpha=0.7)
        whiskers(ax, rows, worth["evppi"] - 2 * worth["evppi_error"], worth["evppi"] + 2 * worth["evppi_error"])
        ax.axvspan(0, float(now["evppi_dummy"]), color=NOISE, linewidth=0, zorder=0)
        zero_line(ax)
        label_rows(ax, worth["label"].tolist())
        ax.set(title="At the study's willingness to pay", xlabel="Value of information")
        ax.set_xlim(left=0)
        caption += " Lines on the bars span two Monte Carlo errors each way."
        caption += " The grey band is what a random number appears to be worth." if now["evppi_dummy"] > 0 else ""
    else:
        figure.set_figwidth(0.8 * WIDTH)
        caption += " At the study's willingness to pay it is 0."

    ax, wtp = axes[-1], data["wtp"].to_numpy()
    styles = parameter_styles(data["evppi"].max("wtp").to_series().nlargest(MOST_LINES).index)
    ax.plot(wtp, data["evpi"], color=INK, linewidth=1.8)
    for name, style in styles.items():
        ax.plot(wtp, data["evppi"].sel(parameter=name), **style)
        keys.append(line_key(results.label(name), **style))
    ax.set(title="Over the willingness to pay", ylabel="Value of information")
    wtp_axis(ax, results)
    add_legend(figure, [*keys, wtp_key(results)])
    curves = tidy(data[["evpi", "evppi", "evppi_error"]].sel(parameter=list(styles)))
    table = pd.concat([worth.assign(panel="bars", wtp=results.wtp), curves.assign(panel="curves")]).set_index("panel")
    return Chart(figure, table, "The value of information", caption, basis.for_decision(results))
