import numpy as np
import pytest

import dgraph as dg
from dgraph.trees.pashayan import BANDS, INTERVALS, ages, model
from dgraph.trees.published import pashayan as paper


def column(outcome, years, values=None):
    return [dg.evaluate(model, values).loc[f"{ages(band)}, every {years} years", outcome] for band in BANDS]


def assert_within(table, tolerance, limits):
    np.testing.assert_allclose(table["ours"], table["published"], rtol=0, atol=tolerance)
    np.testing.assert_allclose(
        table[["our low", "our high"]], table[["published low", "published high"]], rtol=0, atol=limits
    )


def test_table_2_from_leals_incidence():
    assert list(paper.table_2()["ours"]) == pytest.approx([10.13, 10.43, 11.84, 12.29], abs=0.005)


def test_table_3():
    assert list(paper.table_3()["ours"]) == pytest.approx([0.103, 0.147, 0.234, 0.311], abs=0.0005)
    assert_within(paper.table_3(), 0.01, limits=0.01)
    printed_times = np.divide(
        *(column(outcome, 2, "printed-sojourn") for outcome in ("overdiagnosed", "screen_detected"))
    )
    assert list(printed_times) == pytest.approx([0.089, 0.131, 0.223, 0.299], abs=0.0005)


def test_table_4():
    assert column("screen_detected", 10) == pytest.approx([0.546, 0.576, 0.629, 0.658], abs=0.0005)
    assert column("screen_detected", 2) == pytest.approx([0.864, 0.879, 0.901, 0.912], abs=0.0005)
    assert_within(paper.table_4(), 0.01, limits=0.01)


@pytest.mark.parametrize("overdiagnosis", [False, True])
def test_table_5(overdiagnosis):
    table = paper.table_5(overdiagnosis)
    np.testing.assert_allclose(table["ours"], table["published"], rtol=0, atol=0.02)
    assert (table["our low"] < table["published"]).all()
    assert (table["published"] < table["our high"]).all()


def test_the_tree_gives_table_5s_upper_half():
    unscreened = [dg.evaluate(model).loc[f"{ages(band)}, no screening", "advanced"] for band in BANDS]
    for years in INTERVALS:
        assert list(np.divide(column("advanced", years), unscreened)) == pytest.approx(
            [cell[0] for cell in paper.TABLE_5[years]], abs=0.02
        )
