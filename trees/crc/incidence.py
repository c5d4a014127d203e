"""Mortality, and the incidence of cancer before screening spread: the targets of the calibration."""

from pathlib import Path

import numpy as np

import dgraph as dg

AGES = np.arange(50, 110)
LIFE_TABLE = "US life tables for 1993, as distributed in R's survival package"
TARGET_SOURCE = "Michigan 1990-92 (state health department); shape by age from MMWR 2018;67(SS-12), table 6"


def _survival(sex: str) -> np.ndarray:
    deaths = dg.read_table(Path(__file__).with_name("us_life_table_1993.csv"), sex)
    return np.cumprod([1, *(1 - deaths(age) for age in AGES)])


# As many men as women at 50.
_alive = (_survival("male") + _survival("female")) / 2
mortality = dg.Table(dict(zip(AGES, 1 - _alive[1:] / _alive[:-1], strict=True)), name="q", source=LIFE_TABLE)

# Per 100,000 a year. Each of Michigan's two levels is spread over its ages by the later national shape.
_LEVELS = {(50, 75): 158.9, (75, 110): 466.5}
_SHAPE = dg.Table({"50-59": 61.5, "60-69": 107.8, "70-79": 186.3, "80+": 267.2})
BANDS = ((50, 60), (60, 70), (70, 75), (75, 80), (80, 110))


def band_mean(by_age: np.ndarray, band: tuple[int, int]) -> float:
    """The mean over a band's ages, weighted by those alive."""
    inside = slice(band[0] - AGES[0], band[1] - AGES[0])
    return float(np.average(by_age[inside], weights=_alive[inside]))


_shape = np.array([_SHAPE(age) for age in AGES])
TARGETS = {
    band: level / 100_000 * band_mean(_shape, band) / band_mean(_shape, wide)
    for wide, level in _LEVELS.items()
    for band in BANDS
    if wide[0] <= band[0] < wide[1]
}


def _fitted(degree: int) -> np.ndarray:
    """Least squares on the logarithms of the targets, against years since 50."""
    return np.polyfit([band_mean(AGES - 50, band) for band in BANDS], np.log(list(TARGETS.values())), degree)


def gompertz() -> tuple[float, float]:
    """Incidence at 50 and its yearly growth factor."""
    slope, level = _fitted(1)
    return float(np.exp(level)), float(np.exp(slope))


def bend(years_ahead: float) -> dg.Table:
    """By age: the factor on the Gompertz line that makes new lesions meet the targets so many years later.

    It follows a quadratic through the targets. Rates are per person alive, so it also allows for those no longer
    at risk: who have a lesion already, or are among the 61% that survive a diagnosis.
    """
    later, curve = AGES - 50 + years_ahead, _fitted(2)
    years = np.arange(0.5, 80)
    so_far = np.concatenate([[0], np.cumsum(np.exp(np.polyval(curve, years)))])
    diagnosed, on_the_way = (np.interp(t, np.arange(len(so_far)), so_far) for t in (AGES - 50, later))
    at_risk = 1 - (on_the_way - diagnosed) - 0.61 * diagnosed
    ratios = np.exp(np.polyval(curve, later) - np.polyval(_fitted(1), later)) / at_risk
    return dg.Table(dict(zip(AGES, ratios, strict=True)), name="bend", source=TARGET_SOURCE)
