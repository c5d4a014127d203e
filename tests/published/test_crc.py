import numpy as np
import pytest

import dgraph as dg
from dgraph.trees.crc import NONE, experts, model, phases
from dgraph.trees.published import crc as paper
from tests.support import crc_by_hand

# Equation 1 on Tables 2 and 3, by an independent quadrature. The paper prints none.
COMBINED = [
    (0.06025, 0.07171),
    (0.36390, 0.09486),
    (0.89710, 0.03327),
    (0.16552, 0.05607),
    (23.420, 9.405),
    (15.582, 5.219),
    (69.947, 10.933),
    (4.737, 2.823),
]


@pytest.fixture(scope="module")
def result():
    return dg.psa(model, phases.DRAWS, seed=phases.SEED)


def test_the_combined_distributions():
    dists = [model.params[name].dist for name in experts.VARIABLES]
    np.testing.assert_allclose([(dist.mean, dist.sd) for dist in dists], COMBINED, rtol=2e-4)


def test_our_fits_are_at_least_as_close_as_the_papers():
    fits = paper.fits()
    assert len(fits) == 16
    assert (fits["our distance"] <= fits["its distance"]).all()


def test_the_regimens_are_those_of_table_4_and_all_eight_variables_drive_them():
    assert set(model.strategies) == {NONE, *paper.TABLE_4}
    assert dg.gradient(model, "life_years").loc["FSIG-5/FOBT", list(experts.VARIABLES)].all()


def test_incidence_without_screening():
    incidence = phases.incidence_by_age()
    np.testing.assert_allclose(incidence["model"], incidence["target"], rtol=0.1)


def test_against_a_loop_written_by_hand(result):
    values, tables = (
        {**model.values, **{name: result.draws[name].to_numpy() for name in result.draws}},
        crc_by_hand.tables(),
    )
    for strategy in model.strategies:
        for outcome, by_hand in crc_by_hand.run(values, strategy, *tables).items():
            np.testing.assert_allclose(result.outcome(outcome)[strategy], by_hand, rtol=1e-10)


def test_the_cohort_is_conserved_in_every_draw(result):
    graph = model.graph.copy()
    for _, attributes in graph.nodes(data=True):
        attributes["outcomes"] = {"people": 1} if attributes["kind"] == "state" else {}
        attributes.update({"discount": 0, "count": [0] * 60 + [1]} if attributes["kind"] == "markov" else {})
    counted = dg.psa(dg.Model.from_graph(graph, model.params), draws=result.draws)
    np.testing.assert_allclose(counted.outcome("people"), 1, rtol=1e-12)


@pytest.mark.parametrize("test", ["CSCPE", "DCBE", "FSIG"])
@pytest.mark.parametrize("fobt", ["", "/FOBT"])
def test_screening_more_often_never_prevents_fewer_cancers(result, test, fobt):
    cancers = result.outcome("cancers")[[*(f"{test}-{years}{fobt}" for years in (3, 5, 7, 10)), NONE]]
    assert (np.diff(cancers, axis=1) > 0).all()


def test_the_utility_function_at_the_papers_landmarks():
    of_prevented, of_savings = phases.utility().functions.values()
    assert [float(of_prevented.subs(phases.prevented, x)) for x in (0, 8014)] == pytest.approx([0, 1], abs=0.001)
    at = {phases.steepness: 2.77e-7}
    assert [float(of_savings.subs({**at, phases.savings: y})) for y in (0, 1e-9, -5000)] == pytest.approx(
        [0.5, 0.504, 0], abs=0.0005
    )
