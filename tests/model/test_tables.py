import math
import pickle

import pytest
import sympy

import dgraph as dg
from tests.support.small import declared, value

ROWS = {10: 1.0, 20: 3.0, 30: 4.0}


@pytest.mark.parametrize(
    ("method", "ends", "found"),
    [
        ("step", "error", {10: 1, 19.9: 1, 20 - 1e-12: 3, 39: 4, 40: None, 9: None}),
        ("step", "hold", {0: 1, 99: 4}),
        ("linear", "error", {15: 2, 30: 4, 31: None}),
        ("linear", "hold", {0: 1, 99: 4}),
        ("linear", "extend", {0: -1, 50: 6}),
        ("exact", "error", {20: 3, 21: None}),
        ("exact", "hold", {99: 4, 21: None}),
    ],
)
def test_methods_and_ends(method, ends, found):
    table, (params, x) = dg.Table(ROWS, method=method, ends=ends), declared(x=20)
    model = pickle.loads(pickle.dumps(dg.Model(dg.leaf("End", v=table(x)), params)))
    for key, expected in found.items():
        for look_up in (table, lambda key: value(model, values={"x": key})):
            if expected is None:
                with pytest.raises(dg.ModelError, match=f"for {key}"):
                    look_up(key)
            else:
                assert look_up(key) == pytest.approx(expected)


def test_age_bands():
    table = dg.Table({"<1": 9, "1–49": 1, "50-54": 2, "55 to 84": 3, "85+": 4})
    assert [table(age) for age in (0.5, 49.9, 54.9, 55, 120)] == [9, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"50-54": 1, "60-64": 2}, "gap"),
        ({"50-55": 1, "55-59": 2}, "overlaps"),
        ({"old": 1}, "neither a number"),
        ({1: 1, "1": 2}, "two rows"),
    ],
)
def test_bad_tables(rows, message):
    with pytest.raises(dg.ModelError, match=message):
        dg.Table(rows)


def test_slopes_through_a_tables_key_and_values():
    params, x, top = declared(x=12.5, top=3)
    model = dg.Model(dg.leaf("End", v=dg.Table({10: 1, 20: top, 30: 4}, method="linear")(x)), params)
    assert dict(dg.gradient(model, "v").iloc[0]) == pytest.approx({"x": 0.2, "top": 0.25})
    assert [dg.derivative(model, "v", wrt=s).subs(model.values) for s in (x, top)] == pytest.approx([0.2, 0.25])


def test_two_tables_of_one_name_stay_apart():
    params, x = declared(x=0)
    assert value(dg.Model(dg.leaf("End", v=dg.Table({0: 5})(x) - dg.Table({0: 2})(x)), params)) == 3


def test_conversions():
    assert dg.rate_to_probability(0.2, years=1 / 12) == pytest.approx(0.01652855, abs=5e-9)
    assert dg.rescale_probability(0.3, to_years=1 / 12) == pytest.approx(0.02928553, abs=5e-9)
    p = sympy.Symbol("p")
    assert dg.rate_to_probability(dg.probability_to_rate(p, 5), 5) == p
    assert sympy.simplify(dg.odds_to_probability(dg.probability_to_odds(p))) == p
    with pytest.raises(dg.ModelError, match=r"must lie in \[0, 1\), not 1"):
        dg.probability_to_rate(1)


def test_competing_rates_hold_at_zero_too():
    params, a, b = declared(a=0.3, b=0.1)
    model = dg.Model(dg.leaf("End", v=dg.competing_rates({"A": a, "B": b}, years=2)["A"]), params)
    assert value(model) == pytest.approx(0.75 * (1 - math.exp(-0.8)))
    assert (value(model, values={"a": 0, "b": 0}), dg.gradient(model, "v", {"a": 0, "b": 0})["a"].item()) == (0, 2)


@pytest.mark.parametrize(
    ("curve", "reference"),
    [
        (lambda k, s: dg.Survival.exponential(k / s), lambda stats, k, s: stats.expon(scale=s / k)),
        (lambda k, s: dg.Survival.weibull(shape=k, scale=s), lambda stats, k, s: stats.weibull_min(k, scale=s)),
        (
            lambda k, s: dg.Survival.gompertz(shape=k / 5, rate=1 / s),
            lambda stats, k, s: stats.gompertz(5 / s / k, scale=5 / k),
        ),
        (lambda k, s: dg.Survival.loglogistic(shape=k, scale=s), lambda stats, k, s: stats.fisk(k, scale=s)),
        (lambda k, s: dg.Survival.lognormal(mu=sympy.log(s), sigma=k), lambda stats, k, s: stats.lognorm(k, scale=s)),
    ],
)
@pytest.mark.parametrize("shape", [0.7, 1.6])
def test_a_chain_follows_its_survival_curve(curve, reference, shape):
    from scipy import stats

    from tests.support.small import life

    params, k, s = declared(k=shape, s=6)
    model = dg.Model(life(curve(k, s).probability(dg.time, cycle_length=0.5), cycles=10, cycle_length=0.5), params)

    def survival(k, s):
        return reference(stats, k, s).sf([t / 2 for t in range(11)])

    assert list(dg.trace(model)["Alive"]) == pytest.approx(list(survival(shape, 6)), rel=1e-12)
    for name, (dk, ds) in {"k": (1e-6, 0), "s": (0, 1e-6)}.items():
        slope = (survival(shape + dk, 6 + ds) - survival(shape - dk, 6 - ds))[:-1].sum() / 2 / 2e-6
        assert dg.gradient(model, "years")[name].item() == pytest.approx(slope, rel=1e-6)
