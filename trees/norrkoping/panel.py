"""The yearly rules of the cancer states, fitted to the answers of the report's panel of twelve urologists.

panel.csv is Appendix 5: the percentage of patients in each state, years 1 to 20. AD is advanced cancer, LO localised
and treated, LE localised and watched. The scan reads ",03" for LO, year 12, state 3; the row's sum needs 3.0.
"""

import csv
from pathlib import Path

import numpy as np

STATES = (1, 2, 3, 4, 5)
with Path(__file__).with_name("panel.csv").open() as file:
    _ROWS = list(csv.DictReader(file))


def answers(cancer: str, state: int) -> np.ndarray:
    """The percentage in a state, in years 1 to 20."""
    return np.array([float(row[f"state{state}"]) for row in _ROWS if row["cancer"] == cancer])


def entering(cancer: str, state: int) -> float:
    """The share that enters the chain in a state: the panel's second year (section 4.2)."""
    return float(answers(cancer, state)[1]) / 100


def yearly_factor(state: int) -> float:
    """Advanced cancer: log-linear least squares on years 1 to 10 (section 4.3.1)."""
    return float(np.exp(np.polyfit(np.arange(1, 11), np.log(answers("AD", state)[:10]), 1)[0]))


def line(cancer: str, state: int) -> tuple[float, float]:
    """Localised cancer: the slope and intercept of least squares on all 20 years (section 4.3.2)."""
    slope, intercept = np.polyfit(np.arange(1, 21), answers(cancer, state), 1)
    return float(slope), float(intercept)


def years_until_empty(cancer: str, state: int) -> float | None:
    """When the line reaches 0. None if it rises: the report then holds the state constant."""
    slope, intercept = line(cancer, state)
    return -intercept / slope if slope < 0 else None
