"""The eight variables that two experts assessed (Tables 1 to 3), combined by the normal copula (equation 1)."""

from typing import Any, NamedTuple

import dgraph as dg
from dgraph import Beta, Gamma, Logistic, LogNormal, Weibull


class Variable(NamedTuple):
    label: str
    support: tuple[float, float]
    correlation: float
    fits: tuple[Any, Any]
    fractiles: tuple[tuple[float, ...], tuple[float, ...]]


VARIABLES = {
    "se_fobt": Variable(
        "Sensitivity of FOBT", (0, 1), 0.865, (Logistic(0.12, 0.0383), Gamma(1.48, 0.0426)),
        ((0.01, 0.03, 0.08, 0.13, 0.16, 0.19, 0.20), (0.005, 0.01, 0.02, 0.05, 0.09, 0.13, 0.15)),
    ),
    "polyps_at_50": Variable(
        "Share with polyps at 50", (0, 1), 0.845, (Logistic(0.38, 0.0768), Gamma(13, 0.028)),
        ((0.05, 0.10, 0.33, 0.40, 0.47, 0.56, 0.60), (0.20, 0.25, 0.29, 0.35, 0.40, 0.55, 0.60)),
    ),
    "from_polyps": Variable(
        "Share of cancers that come from polyps", (0, 1), 0.901, (Beta(11.20, 1.55), Weibull(24.32, 0.91)),
        ((0.70, 0.77, 0.82, 0.90, 0.94, 0.98, 0.99), (0.80, 0.85, 0.88, 0.90, 0.925, 0.94, 0.95)),
    ),
    "found_early": Variable(
        "Share found early by symptoms", (0, 1), 0.833, (LogNormal.from_moments(0.19, 0.0651), Weibull(2.26, 0.28)),
        ((0.10, 0.11, 0.15, 0.18, 0.20, 0.31, 0.33), (0.05, 0.07, 0.17, 0.25, 0.33, 0.43, 0.45)),
    ),
    "months_early": Variable(
        "Months as early cancer", (6, 48), 0.804, (Weibull(3.34, 26.00), Beta(2.82, 0.98).between(6, 48)),
        ((6, 9, 18, 24, 30, 34, 36), (18, 20, 36, 40, 42, 46, 48)),
    ),
    "months_late": Variable(
        "Months as late cancer", (6, 36), 0.770, (Logistic(17.75, 2.80), Beta(1.06, 0.86).between(6, 36)),
        ((6, 8, 16, 18, 21, 23, 24), (6, 8, 15, 24, 30, 35, 36)),
    ),
    "months_visible": Variable(
        "Months as a visible polyp", (24, 96), 0.736, (Logistic(66.975, 5.72), Beta(1.37, 1.37).between(24, 96)),
        ((48, 54, 63, 66, 73, 81, 84), (24, 30, 46, 60, 74, 90, 96)),
    ),
    "months_bleeding": Variable(
        "Months as a bleeding polyp", (0, 24), 0.734, (Beta(1.11, 1.11).between(0, 24), Logistic(6.3, 1.94)),
        ((0, 2, 6, 12, 18, 22, 24), (0, 2, 4, 6, 8, 10, 12)),
    ),
}  # fmt: skip


def combined(name: str, correlation: float | None = None) -> Any:
    """A variable's distribution, from the paper's own fits, at Table 3's correlation or another."""
    variable = VARIABLES[name]
    rho = variable.correlation if correlation is None else correlation
    return dg.combine_experts(variable.fits, rho, support=variable.support)


def adjusted_fractiles(name: str, expert: int) -> dict[float, float]:
    """Table 1 as section 3.3 adjusts it: a proportion's extremes are its 1% and 99%; a time's are the common ones."""
    variable = VARIABLES[name]
    lowest, *inner, highest = variable.fractiles[expert]
    ends = {0.01: lowest, 0.99: highest} if variable.support == (0, 1) else {}
    return {
        0: variable.support[0],
        1: variable.support[1],
        **ends,
        **dict(zip((0.05, 0.25, 0.5, 0.75, 0.95), inner, strict=True)),
    }
