"""One-way and two-way sweeps, tornadoes and scenario tables."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dgraph.analysis.frontier import cea
from dgraph.analysis.measures import Measure, outcomes_along, span_of
from dgraph.analysis.results import evaluate, strategy_labels
from dgraph.analysis.stated import with_conventions
from dgraph.analysis.switching import choice_switches
from dgraph.model.arguments import cost_and_effect, has_objective, point, strategy_index
from dgraph.model.core import Model, Values
from dgraph.model.errors import ModelError
from dgraph.model.expressions import as_count, as_number


def sweep(
    model: Model,
    parameters: str | Sequence[str] | Mapping[str, Iterable[float]],
    outcome: str | None = None,
    values: Values | str | None = None,
    *,
    versus: str | None = None,
    wtp: float | None = None,
    points: int = 101,
) -> pd.DataFrame:
    """An outcome of each strategy as one or two parameters vary. By default the outcome is the objective.

    `parameters` are names, each taken at `points` values over its range, or names mapped to the values to take.
    The outcome may be ``"net_benefit"``, or with `versus` an increment or ``"icer"``. Decisions below the root are
    taken anew at each point.

    Examples
    --------
    >>> dg.sweep(dg.load("launois"), {"p": [0.03, 0.11]}, "n7")["Pr6"].round(5).tolist()
    [0.02841, 0.10417]
    """
    at, measure = point(model, values), Measure(model, outcome, versus, wtp)
    if isinstance(parameters, Mapping):
        grids = {model.params.named(n): [as_number(v, f"A value of '{n}'") for v in g] for n, g in parameters.items()}
    else:
        names = map(model.params.named, parameters if isinstance(parameters, list | tuple) else [parameters])
        grids = {name: np.linspace(*span_of(model, name), as_count(points, "points", 2)).tolist() for name in names}
    if len(grids) not in (1, 2) or not all(grids.values()):
        raise ModelError("A sweep varies one or two parameters, each over at least one value.")
    index = pd.MultiIndex.from_product(list(grids.values()), names=list(grids))
    outcomes = outcomes_along(model, at | {name: index.get_level_values(name).to_numpy() for name in grids}, wtp)
    frame = pd.DataFrame(measure.of(outcomes).T, index if len(grids) > 1 else index.get_level_values(0), strategy_labels(model))
    frame.attrs |= {"label": measure.label, "axes": {name: model.params[name].label or name for name in grids}}
    if outcome is None:
        frame.attrs["minimize"] = wtp is None and model.minimize is not None
    return with_conventions(frame, model, at)


def tornado(
    model: Model,
    outcome: str | None = None,
    strategy: str | None = None,
    values: Values | str | None = None,
    *,
    versus: str | None = None,
    wtp: float | None = None,
    parameters: Sequence[str] | None = None,
) -> pd.DataFrame:
    """How far a result moves as each parameter in turn covers its range, widest first.

    With no `strategy` the result is that of whichever strategy is best at each point, and `switches` lists each
    ``(value, strategy)`` at which another takes over on the way out from the base case. The outcome is as in
    `dg.sweep`. `minimum` and `maximum` cover the whole range, not only its ends `at_low` and `at_high`; they are
    infinite where an ICER's increment of effect passes through 0.

    Examples
    --------
    >>> dg.tornado(dg.load("launois"), "icer", "Pr4", versus="Pr1").index[0]
    'p'
    """
    at, measure, params = point(model, values), Measure(model, outcome, versus, wtp), model.params
    optimum = strategy is None and len(model.strategies) > 1
    if optimum and wtp is None and not has_objective(model):
        raise ModelError("Name a strategy, or give the model an objective (or wtp= here) to follow the best one.")
    names = [n for n, p in params.items() if p.span] if parameters is None else list(map(params.named, parameters))
    if not names:
        raise ModelError("No parameter has a range. Give some range= or dist= in params.add.")

    def result(inputs: Mapping[str, Any], of: Measure = measure) -> np.ndarray:
        outcomes = outcomes_along(model, inputs, wtp)
        chosen = measure.best(outcomes) if optimum else strategy_index(model, strategy)
        return of.of(outcomes)[chosen, np.arange(outcomes.shape[2])]

    def bar(name: str) -> dict[str, Any]:
        low, high = span_of(model, name)
        found = choice_switches(model, name, at, wtp, (low, high)) if optimum else []
        grid = np.unique([*np.linspace(low, high, 65), *(x for switch in found for x in switch.bracket)])
        heights = result(at | {name: grid})
        least, most = (_extreme(lambda x: result(at | {name: x}), grid, heights, sign) for sign in (-1, 1))
        if measure.is_ratio:
            effects = result(at | {name: grid}, Measure(model, cost_and_effect(model)[1], versus))
            least, most = (-np.inf, np.inf) if effects.min() < 0 < effects.max() else (least, most)
        switches = [(s.value, model.strategies[s.after if s.value >= at[name] else s.before]) for s in found]
        ends = {"low": low, "high": high, "at_low": heights[0], "at_high": heights[-1]}
        return ends | {"minimum": least, "maximum": most, "swing": most - least, "switches": switches}

    base = float(result(at)[0])
    frame = pd.DataFrame(list(map(bar, names)), pd.Index(names, name="parameter"))
    frame.insert(2, "base", base)
    frame = frame.sort_values("swing", ascending=False, kind="stable")
    frame.attrs["label"] = f"{'Best strategy' if optimum else strategy or model.strategies[0]}: {measure.label}"
    frame.attrs["axes"] = {name: params[name].label or name for name in names}
    return with_conventions(frame, model, at)


def _extreme(of: Callable[[np.ndarray], np.ndarray], grid: np.ndarray, heights: np.ndarray, sign: int) -> float:
    """The highest (`sign` 1) or lowest value, closing in on one that lies inside the range."""
    if np.isnan(heights).all():
        return np.nan
    best = np.nanmax(sign * heights)
    for _ in range(4):
        place = int(np.nanargmax(sign * heights))
        if place in (0, len(grid) - 1):
            break
        grid = np.unique([*np.linspace(grid[place - 1], grid[place + 1], 33), grid[place]])
        heights = of(grid)
        best = max(best, np.nanmax(sign * heights))
    return float(sign * best)


def scenario_table(model: Model, scenarios: Mapping[str, Values] | None = None, *, wtp: float | None = None) -> pd.DataFrame:
    """The results by scenario and strategy: the base case, then `scenarios`, or by default the model's own.

    A model with a cost and an effect also gets each scenario's `icer` and `status`.

    Examples
    --------
    >>> dg.scenario_table(dg.load("launois")).loc[("work-up-bias", "Pr4"), "status"]
    'extended'
    """
    cases = dict(itertools.chain([("base case", {})], (model.scenarios if scenarios is None else scenarios).items()))
    tables = {name: evaluate(model, values) for name, values in cases.items()}
    if model.cost and model.effect:
        for name, values in cases.items():
            verdict = cea(model, values, wtp=wtp)
            tables[name] = tables[name].join(verdict[[c for c in ("icer", "net_benefit", "status") if c in verdict and c not in model.outcomes]])
    return with_conventions(pd.concat(tables, names=["scenario"]), model, model.values)
