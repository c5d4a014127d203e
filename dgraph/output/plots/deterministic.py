"""Plots of the base case and of deterministic sensitivity."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dgraph.model.errors import ModelError
from dgraph.output.numbers import shown
from dgraph.output.plots.canvas import SIZE, area_look, drawing, label_axes, legend, line_look, name_points
from dgraph.output.styles import StyleName


def _require(table: object, columns: set[str], source: str) -> None:
    if not isinstance(table, pd.DataFrame) or not columns <= set(table.columns) or table.empty:
        raise ModelError(f"This plot takes the table that {source} returns.")


def tornado_size(bars: int) -> tuple[float, float]:
    """In inches."""
    return 6.6, 0.9 + 0.24 * bars


def moving_bars(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a tornado whose swing is more than rounding error."""
    finite = table["swing"][np.isfinite(table["swing"])]
    return table[table["swing"] > 1e-9 * max(finite, default=0)]


def plot_tornado(table: pd.DataFrame, ax: Axes | None = None, *, top: int = 12, style: StyleName = "colour") -> Axes:
    """The `top` bars of `dg.tornado`. A star marks a bar along which the best strategy changes.

    A thin line shows any reach beyond the values at the ends of the range; it ends in an arrow if it is unbounded.
    """
    _require(table, {"at_low", "at_high", "swing"}, "dg.tornado")
    bars = moving_bars(table).head(top).iloc[::-1]
    base, rows = table["base"].iloc[0], np.arange(len(bars))
    with drawing(ax, style, tornado_size(len(bars))) as (ax, look):
        keys = {}
        for index, (end, name) in enumerate((("at_low", "Low value"), ("at_high", "High value"))):
            colours = area_look(look, index) | {"linewidth": 0.5}
            same_side = (bars["at_low"] - base) * (bars["at_high"] - base) > 1e-9 * bars["swing"] ** 2
            offset, height = np.where(same_side, 0.17 - 0.34 * index, 0), np.where(same_side, 0.34, 0.68)
            ax.barh(rows + offset, bars[end] - base, height, left=base, **colours)
            keys[name] = Patch(**colours)
        ax.use_sticky_edges = False
        for row, (_, bar) in zip(rows, bars.iterrows(), strict=True):
            for extreme, outer, marker, edge in ((bar["minimum"], min, "<", 0.01), (bar["maximum"], max, ">", 0.99)):
                if np.isinf(extreme):
                    ax.plot(edge, row, marker, color="black", markersize=4, transform=ax.get_yaxis_transform())
                elif not np.isclose(extreme, reached := outer(bar["at_low"], bar["at_high"], base), rtol=1e-9, atol=0):
                    ax.plot([reached, extreme], [row, row], color="black", linewidth=0.8)
        ax.axvline(base, color="black", linewidth=0.7)
        names = table.attrs.get("axes", {})
        ticks = [
            f"{names.get(n, n)}: {shown(b['low'], 3)} to {shown(b['high'], 3)}" + " *" * bool(b["switches"])
            for n, b in bars.iterrows()
        ]
        ax.set_yticks(rows, ticks, fontsize="small", parse_math=False)
        moving = len(moving_bars(table))
        notes = [f"The {len(bars)} widest of {moving} bars."] * (moving > len(bars))
        notes += ["* The best strategy changes."] * any(map(bool, bars["switches"]))
        label_axes(ax, f"{table.attrs.get('label', '')}\n{' '.join(notes)}".rstrip(), None)
        ax.locator_params("x", nbins=5)
        legend(ax, keys)
        return ax


def plot_sweep(table: pd.DataFrame, ax: Axes | None = None, *, style: StyleName = "colour") -> Axes:
    """A one-way `dg.sweep` as a line for each strategy; a two-way one as the region in which each is best."""
    _require(table, set(), "dg.sweep")
    names = [table.attrs.get("axes", {}).get(name, name) for name in table.index.names]
    if table.index.nlevels == 2 and "minimize" not in table.attrs:
        raise ModelError(
            "Regions show the best strategy, so sweep the objective: leave the outcome out, and give wtp= if need be."
        )
    with drawing(ax, style) as (ax, look):
        if table.index.nlevels == 1:
            legend(
                ax, {name: ax.plot(table[name].sort_index(), **line_look(look, i))[0] for i, name in enumerate(table)}
            )
            label_axes(ax, names[0], table.attrs.get("label", ""))
            return ax
        scores, keys = -table if table.attrs["minimize"] else table, {}
        winners = set(scores.idxmax(axis=1))
        for index, name in enumerate(table):
            if name in winners:
                lead = (scores[name] - scores[list(winners - {name})].max(axis=1)).fillna(1).unstack(0)
                colours = area_look(look, index)
                region = ax.contourf(
                    lead.columns,
                    lead.index,
                    lead,
                    [0, np.inf],
                    colors=[colours["facecolor"]],
                    hatches=[colours["hatch"] or None],
                )
                region.set(edgecolor=colours["edgecolor"], linewidth=0.6)
                keys[name] = Patch(**colours)
        legend(ax, keys)
        label_axes(ax, *names)
        return ax


def plot_frontier(table: pd.DataFrame, ax: Axes | None = None, *, style: StyleName = "colour") -> Axes:
    """The strategies of `dg.cea` by effect and cost, with the frontier joined."""
    _require(table, {"status", "icer"}, "dg.cea")
    cost, effect = table.columns[:2]
    with drawing(ax, style, frontier_size(len(table))) as (ax, look):
        frontier = table.loc[table["status"] == "frontier", [effect, cost]].to_numpy()
        ax.plot(*frontier.T, color=look.accent, linewidth=1)
        keys = {}
        kinds = {
            "frontier": ("On the frontier", "o", look.accent),
            "extended": ("Dominated by\nextension", "s", "white"),
            "dominated": ("Dominated", "x", "black"),
        }
        for status, (name, marker, fill) in kinds.items():
            if len(points := table.loc[table["status"] == status, [effect, cost]]):
                edge = look.accent if status == "frontier" else "black"
                keys[name] = ax.plot(
                    *points.to_numpy().T, marker, color=edge, markerfacecolor=fill, markersize=4, markeredgewidth=0.7
                )[0]
        labels = table.attrs.get("axes", {})
        label_axes(ax, labels.get(effect, effect), labels.get(cost, cost))
        ax.margins(0.14, 0.08)
        legend(ax, keys)
        name_points(ax, table.index, table[[effect, cost]].to_numpy(), frontier)
        return ax


def frontier_size(strategies: int) -> tuple[float, float]:
    """In inches."""
    return (6.8, 5.0) if strategies > 12 else SIZE


def plot_trace(table: pd.DataFrame, ax: Axes | None = None, *, style: StyleName = "colour") -> Axes:
    """The share of the cohort in each state of `dg.trace`, by cycle."""
    _require(table, set(), "dg.trace")
    with drawing(ax, style) as (ax, look):
        legend(ax, {name: ax.plot(table[name], **line_look(look, i))[0] for i, name in enumerate(table)})
        label_axes(ax, "Cycle", "Share of the cohort")
        ax.margins(0, 0.02)
        return ax
