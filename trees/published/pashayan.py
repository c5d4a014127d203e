"""Pashayan's Tables 2 to 5. Each published cell is (estimate, low, high), by age band."""

from typing import Any

import pandas as pd

import dgraph as dg

from .. import pashayan as paper
from ..leal.data import INCIDENCE
from ..pashayan import BANDS, INTERVALS, ages, model
from ._tables import with_intervals

# Table 2's prevalence over sensitivity, per 100,000. It implies the sensitivities before rounding.
POOLS = (1606.7, 3303.0, 5981.4, 7897.9)
TABLE_3 = ((0.10, 0.07, 0.11), (0.15, 0.12, 0.15), (0.23, 0.20, 0.24), (0.31, 0.26, 0.32))
TABLE_4 = {
    10: ((0.55, 0.52, 0.57), (0.58, 0.56, 0.59), (0.63, 0.61, 0.64), (0.66, 0.63, 0.68)),
    5: ((0.71, 0.69, 0.73), (0.74, 0.73, 0.75), (0.78, 0.77, 0.79), (0.80, 0.79, 0.82)),
    2: ((0.86, 0.85, 0.87), (0.88, 0.87, 0.88), (0.90, 0.90, 0.91), (0.92, 0.91, 0.92)),
}
TABLE_5 = {
    10: ((0.60, 0.52, 0.70), (0.68, 0.60, 0.77), (0.64, 0.58, 0.71), (0.73, 0.66, 0.81)),
    5: ((0.48, 0.38, 0.61), (0.59, 0.49, 0.70), (0.56, 0.48, 0.64), (0.67, 0.59, 0.77)),
    2: ((0.37, 0.25, 0.54), (0.51, 0.40, 0.65), (0.49, 0.40, 0.59), (0.63, 0.54, 0.74)),
}
TABLE_5_OVERDIAGNOSED = {
    10: ((0.66, 0.58, 0.74), (0.77, 0.70, 0.83), (0.79, 0.75, 0.83), (0.94, 0.90, 0.98)),
    5: ((0.55, 0.46, 0.66), (0.70, 0.62, 0.79), (0.74, 0.68, 0.80), (0.92, 0.87, 0.97)),
    2: ((0.46, 0.35, 0.59), (0.64, 0.55, 0.75), (0.70, 0.64, 0.76), (0.91, 0.83, 1.00)),
}


def _interval(expression: Any, params: dg.Params, scale: Any = "linear") -> tuple[float, ...]:
    return tuple(dg.delta_method(expression, params, scale=scale)[["estimate", "low", "high"]])


def table_2() -> pd.DataFrame:
    """The paper's incidence for 2002-05 is not printed. This uses Leal's for 2005, from the middle of each band."""
    incidence = {
        f"{band}-{band + 4}" if band < 85 else "85+": cases / men
        for (year, band), (cases, men) in INCIDENCE.items()
        if year == 2005
    }
    rows = {}
    for band, cancers, tested, printed, pool in zip(
        BANDS, paper.CANCERS, paper.TESTED, paper.SOJOURN, POOLS, strict=True
    ):
        params = dg.Params()
        prevalence = params.add("prevalence", cancers / tested, dist=dg.Gamma.from_counts(cancers, tested))
        years = dg.sojourn_time(prevalence, cancers / tested / (pool / 100_000), incidence, age=band + 2.5)
        rows[ages(band)] = (*printed, *_interval(years, params))
    return with_intervals(rows, "age")


def table_3() -> pd.DataFrame:
    """As in the paper, the limits are those of Table 2's sojourn times."""
    rows = {}
    for band, printed, used, (_, *limits) in zip(BANDS, TABLE_3, paper.WHOLE_YEARS, paper.SOJOURN, strict=True):
        rows[ages(band)] = (*printed, *(dg.overdiagnosis(years, model.values[f"t{band}"]) for years in (used, *limits)))
    return with_intervals(rows, "age")


def _by_interval(printed: dict, quantity: Any, scale: str) -> pd.DataFrame:
    cells = ((band, years, printed[years][i]) for years in INTERVALS for i, band in enumerate(BANDS))
    rows = {
        f"{ages(band)}, {years} years": (*cell, *_interval(quantity(band, years), paper.params, scale))
        for band, years, cell in cells
    }
    return with_intervals(rows, "age, interval")


def table_4() -> pd.DataFrame:
    return _by_interval(TABLE_4, paper.detected, "linear")


def table_5(overdiagnosis: bool) -> pd.DataFrame:
    """The intervals leave out the uncertainty of the clinical shares, whose counts are not printed."""

    def risk(band: int, years: int) -> Any:
        extra = paper.overdiagnosed(band) if overdiagnosis else 0
        return dg.advanced_relative_risk(
            paper.detected(band, years), paper.screened[band], paper.clinical[band], overdiagnosed=extra
        )

    return _by_interval(TABLE_5_OVERDIAGNOSED if overdiagnosis else TABLE_5, risk, "log")


def comparison() -> dict[str, Any]:
    return {
        "Table 2. Mean sojourn time in years; ours is from another year's incidence": table_2(),
        "Table 3. Overdiagnosis": table_3(),
        "Table 4. The share that screening detects": table_4(),
        "Table 5, upper half. Relative risk of advanced disease": table_5(overdiagnosis=False),
        "Table 5, lower half. With overdiagnosis": table_5(overdiagnosis=True),
    }


def figures(style: Any = "colour") -> dict[str, Any]:
    return {"One age band and interval": dg.diagram(model, "60-64, every 2 years", labels="both", style=style)}
