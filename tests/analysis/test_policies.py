import pytest

import dgraph as dg
from tests.support.small import coin, declared, life, shale_gas


def two_stages(**settings):
    later = dg.decision(
        "Later", {"cheap": dg.leaf("Cheap", cost=10, qaly=1), "dear": dg.step("Dear", life(0.5), cost=110, qaly=2)}
    )
    return dg.Model(
        dg.decision("First", {"none": dg.leaf("None"), "go": coin(0.5, later, later)}),
        cost="cost",
        effect="qaly",
        **settings,
    )


def test_a_later_decision_follows_net_benefit():
    assert [dg.evaluate(two_stages(wtp=wtp)).loc["go", "cost"] for wtp in (99, 101)] == [10, 110]
    with pytest.warns(UserWarning, match="holds each decision"):
        assert dg.cea(two_stages(), wtp=101).loc["go", "cost"] == 110


def test_without_an_objective_only_all_policies_can_be_compared():
    with pytest.raises(dg.ModelError, match="Later: this decision needs an objective"):
        dg.evaluate(two_stages())
    everything = dg.expand_policies(two_stages())
    assert dg.cea(everything)["icer"].dropna().to_dict() == {"go/cheap": 10, "go/dear": 100}
    assert dg.evaluate(everything).loc["go/dear", "years"] == 2
    assert "Later" in dg.diagram(two_stages()).source


def test_too_many_policies_are_refused():
    node = dg.leaf("End", v=1)
    for _ in range(40):
        node = dg.decision("Again", {"a": node, "b": node})
    with pytest.raises(dg.ModelError, match="more than 2,000 distinct policies"):
        dg.expand_policies(dg.Model(node, maximize="v"))


def test_a_psa_holds_later_choices_fixed_but_a_sweep_does_not():
    params, x = declared(x=1)
    model = dg.Model(
        dg.step("Start", dg.decision("Later", {"x": dg.leaf("X", v=x), "0": dg.leaf("Zero")})), params, maximize="v"
    )
    assert list(dg.psa(model, draws={"x": [-1, 2]}).outcome("v")["Start"]) == [-1, 2]
    assert list(dg.sweep(model, {"x": [-1, 2]})["Start"]) == [0, 2]


def test_the_risk_profile_of_the_best_policy():
    profile = dg.risk_profile(shale_gas(), "payoff", "test")
    assert dict(zip(profile["payoff"], profile["probability"], strict=True)) == pytest.approx(
        {-350: 0.09, 550: 0.28, 2150: 0.63}
    )
