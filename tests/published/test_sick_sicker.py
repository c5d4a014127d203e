"""Alarid-Escudero et al., Medical Decision Making 2023;43(1):3-20 and 21-41, and their code's regression tests."""

from pathlib import Path

import numpy as np
import pytest

import dgraph as dg
from dgraph.trees.published.sick_sicker import ICERS, PUBLISHED
from tests.support.sick_sicker import ARTICLE, by_age, constant

MORTALITY = Path(__file__).parents[3] / "shared" / "cases" / "us_mortality_2015.csv"


@pytest.fixture(scope="module")
def mortality():
    if not MORTALITY.exists():
        pytest.skip("The US death rates for 2015 are not distributed with dgraph.")
    return dg.read_table(MORTALITY)


def assert_results(model, costs, qalys, icers, printed):
    found = dg.cea(model).loc[["SoC", "A", "B", "AB"]]
    assert list(found["cost"]) == pytest.approx(costs, abs=0.5 if printed else 1e-5)
    assert list(found["qaly"]) == pytest.approx(qalys, abs=0.0005 if printed else 1e-9)
    assert list(found["icer"][2:]) == pytest.approx(icers, abs=0.5 if printed else 1e-5)
    assert found.loc["A", "status"] == "dominated"


def switches(result):
    return list(dg.cea(result.summary()["mean"].unstack(0), cost="cost", effect="qaly").loc[["B", "AB"], "icer"])


def test_constant_rates():
    model = dg.load("sick_sicker")
    assert_results(model, *map(list, zip(*PUBLISHED.values(), strict=True)), list(ICERS.values()), printed=False)
    assert list(dg.trace(model, "SoC").loc[5]) == pytest.approx([0.707, 0.206, 0.072, 0.015], abs=0.0005)


def test_constant_rates_as_printed():
    model = constant(ARTICLE)
    assert_results(
        model, [151_580, 284_805, 259_100, 378_875], [20.711, 21.499, 22.184, 23.137], [72_988, 125_764], printed=True
    )
    result = dg.psa(model, 50_000, seed=1)
    assert switches(result) == pytest.approx([80_000, 120_000], abs=7000)
    assert dg.evpi(result, 100_000).value == pytest.approx(2800, abs=250)


def test_by_age(mortality):
    model = by_age(mortality, "simpson")
    costs = [117_126.245546, 219_922.676317, 203_706.603639, 297_850.022748]
    assert_results(
        model,
        costs,
        [19.1992859658, 19.9623547451, 20.5188822358, 21.4230220996],
        [65_611.2479688, 104_124.8405021],
        printed=False,
    )
    first = dg.transition_matrix(model, "SoC", cycle=0)
    assert first.loc["H", "S1"] == pytest.approx(0.1391509, abs=5e-8)
    assert first.loc["S1", "S2"] == pytest.approx(0.09937273, abs=5e-9)
    assert first.loc["S2", "D"] == pytest.approx(0.010088764, abs=5e-10)
    assert dg.evaluate(model).loc["SoC", "alive"] == pytest.approx(40.700439192419, abs=1e-9)


def test_by_age_as_printed(mortality):
    model = by_age(mortality, ARTICLE)
    assert_results(
        model, [116_374, 218_789, 202_536, 296_300], [18.879, 19.636, 20.199, 21.097], [65_288, 104_461], printed=True
    )
    result = dg.psa(model, 50_000, seed=1)
    assert switches(result) == pytest.approx([70_000, 105_000], abs=7000)
    assert dg.evpi(result, 100_000).value == pytest.approx(7836, abs=1000)
    life = result.summary("alive").loc["SoC"]
    assert (life["mean"], list(life[["low", "high"]])) == (
        pytest.approx(40.8, abs=0.2),
        pytest.approx([38.4, 43.6], abs=0.4),
    )


def test_tunnels(mortality):
    model = by_age(mortality, "simpson", tunnels=True)
    costs = [103_871.786480, 199_197.153147, 187_435.837556, 275_959.928325]
    assert_results(
        model,
        costs,
        [20.3247916838, 21.2083091619, 21.4234469130, 22.4239838857],
        [76_060.3043256, 88_476.5812566],
        printed=False,
    )
    printed = [103_112, 198_058, 186_262, 274_408], [20.005, 20.882, 21.104, 22.098], [75_678, 88_668]
    assert_results(by_age(mortality, ARTICLE, tunnels=True), *printed, printed=True)
    # Below a shape of 1, the slope of (scale * dwell) ** shape is 0 times infinity on entry.
    below, above = (dg.evaluate(model, {"shape": 0.9, "scale": 0.08 + step})["qaly"] for step in (-1e-6, 1e-6))
    np.testing.assert_allclose(dg.gradient(model, "qaly", {"shape": 0.9})["scale"], (above - below) / 2e-6, rtol=1e-6)
