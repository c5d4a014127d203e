"""What is best is judged among all policies, not only the one that is best in the base case."""

import pytest

import dgraph as dg
from dgraph.cli.app import main

SOURCE = """
import dgraph as dg
params = dg.Params()
gain = params.add("gain", 0.6, dist=dg.Uniform(0.2, 1))
later = dg.decision("Then", {"wait": dg.leaf("Wait", qaly=0.5), "treat": dg.leaf("Treat", cost=50, qaly=0.5 + gain)})
options = {"nothing": dg.leaf("Nothing"), "test": dg.step("Test", later, cost=10)}
model = dg.Model(dg.decision("First", options), params, cost="cost", effect="qaly", wtp=100)
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "later.py").write_text(SOURCE)
    return str(tmp_path / "later.py")


def test_information_that_changes_only_a_later_decision_has_value(file):
    result = dg.psa(dg.load(file), 4096, seed=1, sampling="sobol")
    # Waiting wins if gain < 0.5, by 100 * (0.5 - gain): the mean of that over 0.2 to 1 is 100 * 0.3**2 / 2 / 0.8.
    assert dg.evpi(result).value == pytest.approx(5.625, rel=1e-3)
    assert dg.evppi(result, "gain").value == pytest.approx(5.625, rel=1e-3)
    assert dg.expected_loss(result).min(axis=1).item() == pytest.approx(5.625, rel=1e-3)
    shares = dg.ceac(result, [30, 100])
    assert shares.loc[30].to_dict() == {"nothing": 0, "test/wait": 1, "test/treat": 0}
    assert shares.loc[100, "test/treat"] == pytest.approx(0.5 / 0.8, abs=1e-3)


def test_a_frontier_of_strategies_warns_and_the_command_compares_policies(file, capsys):
    with pytest.warns(UserWarning, match="expand_policies"):
        assert "later decision" in dg.conventions(dg.cea(dg.load(file)))
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["run", file, "--format", "csv"])
    rows = {row.split(",")[0]: row.split(",") for row in capsys.readouterr().out.splitlines()}
    assert float(rows["test/wait"][rows["strategy"].index("icer")]) == 10 / 0.5
