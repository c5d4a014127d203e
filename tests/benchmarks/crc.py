"""The colorectal model's 26 strategies by 2,000 draws, declared and compiled afresh each time."""

import numpy as np
import sympy

import dgraph as dg
from dgraph.trees import crc
from tests.benchmarks.timing import report, seconds
from tests.support import crc_by_hand

N = 2000


def ours():
    for module in (crc.natural_history, crc.screening):
        for function in vars(module).values():
            getattr(function, "cache_clear", lambda: None)()
    sympy.core.cache.clear_cache()
    return dg.psa(crc.build(), N, seed=1)


def by_hand(draws):
    values, tables = {**crc.model.values, **draws}, crc_by_hand.tables()
    return {strategy: crc_by_hand.run(values, strategy, *tables) for strategy in crc.model.strategies}


def main():
    result = ours()
    for strategy, outcomes in by_hand({name: result.draws[name].to_numpy() for name in result.draws}).items():
        for outcome, values in outcomes.items():
            np.testing.assert_allclose(result.outcome(outcome)[strategy], values, rtol=1e-10)
    uncertain = {name: p.dist for name, p in crc.model.params.items() if p.dist}
    own, hand, warm = seconds(
        ours,
        lambda: by_hand({n: d.sample(N, 1) for n, d in uncertain.items()}),
        lambda: dg.psa(crc.model, N, seed=1),
        repeats=9,
    )
    report(
        "Colorectal: our time over NumPy by hand",
        own / hand,
        f"{own:.2f} s ({warm:.2f} s once compiled) and {hand:.2f} s",
        at_most=1.5,
    )
