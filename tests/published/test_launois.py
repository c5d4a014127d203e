import pytest
import sympy

import dgraph as dg
from dgraph.trees.published import launois as paper

model = dg.load("launois")


def test_the_five_formulas_of_programme_1():
    p, a0, a3, a4, a5, a6, b0, b3, b4, b5 = sympy.symbols("p a0 a3 a4 a5 a6 b0 b3 b4 b5")
    found = p * (a0 * a3 * a4 + a0 * a3 * (1 - a4) * a5)
    printed = {
        "n3": p * a0 + (1 - p) * (1 - b0),
        "n4": p * a0 * a3 + (1 - p) * ((1 - b0) * (1 - b3)),
        "n5": p * a0 * a3 * (1 - a4) + (1 - p) * ((1 - b0) * (1 - b3) * b4),
        "n6": found + (1 - p) * ((1 - b0) * (1 - b3) * (1 - b4) + (1 - b0) * (1 - b3) * b4 * (1 - b5)),
        "n7": found,
    }
    for outcome, formula in printed.items():
        # The paper's formulas take the biopsy as perfect.
        assert sympy.expand(dg.formula(model, outcome, "Pr1").subs(a6, 1) - formula) == 0
    assert str(dg.formula(model, "n5", "Pr1")) == "p*a0*a3*(1 - a4) + (1 - p)*(1 - b0)*(1 - b3)*b4"


def test_tables_15_to_17():
    ours = dg.evaluate(model).drop("Pr0") * 100_000
    for outcome, counts in paper.TABLE_15.items():
        assert list(ours[outcome]) == pytest.approx(counts, abs=1)
    assert list(ours["cost"]) == pytest.approx(paper.TABLE_16, abs=620)
    recomputed = [16_560_441.17, 32_025_075.55, 30_143_027.91, 39_407_445.22, 42_368_840.65, 83_487_834.00]
    assert list(ours["cost"]) == pytest.approx(recomputed, abs=0.005)


def test_tables_18_and_19():
    found = dg.cea(model)
    assert found["status"].drop(["Pr0", "Pr1", "Pr4", "Pr6"]).to_dict() == {
        "Pr2": "dominated",
        "Pr3": "extended",
        "Pr5": "extended",
    }
    icers = found["icer"].dropna()
    assert dict(icers) == pytest.approx({"Pr1": 18_368, "Pr4": 20_897, "Pr6": 52_098}, abs=0.5)
    assert dict(icers) == pytest.approx(paper.TABLE_19, rel=0.0005)
    assert list(icers / 0.18) == pytest.approx([102_230, 115_970, 288_110], rel=0.005)
    averages = {"Pr1": 18_360, "Pr2": 30_883, "Pr3": 23_848, "Pr4": 19_753, "Pr6": 29_387}
    assert dict(found["average_ratio"][list(averages)]) == pytest.approx(averages, rel=0.001)
    # Table 18b divides by rounded counts: 51 further cancers for Pr5, where there are 50.56.
    steps = found.loc[["Pr1", "Pr3", "Pr4", "Pr5", "Pr6"], ["cost", "n7"]].diff().dropna()
    assert list(steps["cost"] / steps["n7"]) == pytest.approx([37_521, 12_672, 58_083, 51_721], rel=0.5 / 51)


@pytest.mark.parametrize("p", [p for p in paper.TABLE_20 if p != 0.4])
def test_table_20(p):
    ours = paper.table_20(p)
    if p == 0.3:
        # The ratio printed for Pr4 is Pr3's.
        ours[1] = dg.cea(model, {"p": p}).loc["Pr3", "icer"]
    assert ours == pytest.approx(paper.TABLE_20[p], rel=0.008 if p >= 0.085 else 0.031)


def test_table_20_at_40_percent_prints_an_average_ratio():
    found = dg.cea(model, {"p": 0.4})
    assert dict(found["icer"].dropna()) == pytest.approx({"Pr3": 2451, "Pr6": 2728}, abs=0.5)
    assert found.loc["Pr6", "average_ratio"] == pytest.approx(2605, rel=0.008)


def test_table_24():
    ours, printed = list(map(paper.table_24, paper.TABLE_24)), list(paper.TABLE_24.values())
    assert ours[:3] == pytest.approx(printed[:3], rel=0.025)
    assert ours[3:] == pytest.approx(printed[3:], rel=0.0005)
    assert sorted(ours[3:]) == pytest.approx([7059, 8407, 8593, 9756, 17_722, 22_048], abs=0.5)


def test_the_frontier_changes_at_three_prevalences():
    found = dg.thresholds(model, "p")
    assert list(found["value"]) == pytest.approx([0.288945, 0.325148, 0.347617], abs=1e-6)
    assert [set(below) ^ set(above) for below, above in zip(found["below"], found["above"], strict=True)] == [
        {"Pr3"},
        {"Pr1"},
        {"Pr4"},
    ]


def test_accuracy_from_the_counts():
    studies = [paper.PERRIN.second(after).accuracy for after in (None, "+", "-")]
    assert [test.sensitivity for test in studies] == pytest.approx([65 / 83, 57 / 59, 8 / 24])
    assert [test.specificity for test in studies] == pytest.approx([230 / 398, 15 / 56, 215 / 342])
    corrected = paper.TEILLAC_DRE.corrected(positives=33, negatives=556)
    assert (corrected.sensitivity, corrected.specificity) == pytest.approx((0.10010, 0.95314), abs=5e-6)
    # The paper prints 0.428 for 8/19, and its predictive values to two digits.
    table = paper.accuracy()
    gaps = (table["ours"] - table["published"]).abs()
    assert list(gaps.index[gaps > 0.002]) == ["DRE, naive (Table 23): sensitivity", "PPV of DRE (Table 10)"]
    assert gaps.max() < 0.007
