"""A million draws: time and memory."""

import math

import dgraph as dg
from tests.benchmarks.timing import peak_megabytes, report, seconds
from tests.support import sick_sicker

# Any rising death rates will do for timing.
MORTALITY = dg.Table({age: 1e-4 * math.exp(0.08 * age) for age in range(25, 101)})


def main():
    for name, model in (
        ("Sick-Sicker", dg.load("sick_sicker")),
        ("Tunnels", sick_sicker.by_age(MORTALITY, "simpson", True)),
    ):
        dg.psa(model, 100, seed=1)
        small, large = seconds(*(lambda n=n, m=model: dg.psa(m, n, seed=1) for n in (100_000, 1_000_000)), repeats=1)
        report(f"{name}, ten times the draws: time", large / small, f"{small:.2f} s and {large:.1f} s", at_most=13)
        result, peak = peak_megabytes(lambda m=model: dg.psa(m, 1_000_000, seed=1))
        kept = 8 * (result.draws.shape[1] + len(model.strategies) * len(model.outcomes))
        report(
            f"{name}, a million draws: MB beyond the results", peak - kept, f"The results take {kept} MB", at_most=200
        )
