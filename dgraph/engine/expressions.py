"""Numbers and derivatives of free-standing expressions, through the same compiler as models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from dgraph.engine.adjoint import gradient_of
from dgraph.engine.builder import Builder
from dgraph.engine.lowering import Lowering
from dgraph.engine.program import Program
from dgraph.engine.scheduling import schedule_program


def expression_program(expressions: Sequence[sympy.Basic], wrt: Sequence[str] | None = None) -> Program:
    """A program whose outputs are the expressions or, with `wrt`, each one's derivatives in turn."""
    b = Builder()
    outputs = list(map(Lowering(b), expressions))
    if wrt is not None:
        outputs = [slope for value in outputs for slope in gradient_of(b, value, map(b.input, wrt))]
    return schedule_program(b, outputs, careful=wrt is not None)


def values_of(expressions: Sequence[sympy.Basic], inputs: Mapping[str, Any]) -> np.ndarray:
    """Expressions by draws. NaN where one is undefined."""
    return expression_program(expressions).run(inputs)[0]
