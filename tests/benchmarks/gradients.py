"""The derivatives with respect to every parameter, over a batch of draws, against one evaluation."""

import dgraph as dg
from dgraph.engine.evaluation import expected, slopes
from dgraph.trees import sick_sicker as bundled
from tests.benchmarks.scale import MORTALITY
from tests.benchmarks.timing import report, seconds
from tests.support import sick_sicker


def main():
    for name, model, n in (
        ("Launois", dg.load("launois"), 100_000),
        ("Sick-Sicker under B", dg.Model(bundled.course(b=True), bundled.params), 100_000),
        ("Sick-Sicker", bundled.model, 100_000),
        ("Sick-Sicker by age", sick_sicker.by_age(MORTALITY, "simpson"), 20_000),
        ("Sick-Sicker with tunnels", sick_sicker.by_age(MORTALITY, "simpson", True), 10_000),
    ):
        draws = {**model.values, **{k: column.to_numpy() for k, column in dg.psa(model, n, seed=1).draws.items()}}
        once, full = seconds(
            lambda m=model, v=draws: expected(m, v), lambda m=model, v=draws: slopes(m, {"cost": 1.0}, v), repeats=5
        )
        detail = f"{len(model.strategies)} by {len(model.values)} derivatives; "
        detail += f"{full / n * 1e6:.2f} and {once / n * 1e6:.2f} µs a draw"
        report(f"{name}: the full gradient over one evaluation", full / once, detail, at_most=5)
