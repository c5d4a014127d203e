"""The regression tests of the authors' code (DARTH, cohort-modeling-tutorial-intro 0.3.0), with Simpson's rule."""

from typing import Any

import dgraph as dg

from ..sick_sicker import model
from ._tables import beside

PUBLISHED = {
    "SoC": (152_281.754738, 21.0318903681),
    "A": (285_889.452912, 21.8259368701),
    "B": (260_222.079374, 22.5049038291),
    "AB": (380_377.893552, 23.4638309628),
}
ICERS = {"B": 73_278.5731372, "AB": 125_302.3404645}


def comparison() -> dict[str, Any]:
    ours = dg.cea(model)
    rows = {
        f"{s}: {o}": (value, ours.loc[s, o])
        for s, values in PUBLISHED.items()
        for o, value in zip(model.outcomes, values, strict=True)
    }
    return {
        "The authors' code, version 0.3.0": beside(
            rows | {f"{s}: ICER": (v, ours.loc[s, "icer"]) for s, v in ICERS.items()}
        )
    }


def figures(style: Any = "colour") -> dict[str, Any]:
    return {"One year when sick, on B": dg.diagram(model, "B", node="S1", labels="both", style=style)}
