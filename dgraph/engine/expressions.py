"""Numbers and bounds of free-standing expressions, through the same compiler as models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from dgraph.engine.builder import Builder
from dgraph.engine.intervals import Interval, bounds
from dgraph.engine.lowering import Lowering
from dgraph.engine.scheduling import schedule_program


def values_of(expressions: Sequence[sympy.Basic], inputs: Mapping[str, Any]) -> np.ndarray:
    """Expressions by draws. NaN where one is undefined."""
    b = Builder()
    return schedule_program(b, list(map(Lowering(b), expressions))).run(inputs)[0]


def bounds_of(expressions: Sequence[sympy.Basic], box: Mapping[str, Interval]) -> list[Interval]:
    """Bounds on each expression while its symbols stay within a box."""
    b = Builder()
    values = list(map(Lowering(b), expressions))
    found = bounds(b, values, box, (0, 0))
    return [found[value] for value in values]
