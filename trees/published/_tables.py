"""Published figures beside ours."""

from collections.abc import Mapping

import pandas as pd


def beside(rows: Mapping[str, tuple[float, float]], name: str = "quantity") -> pd.DataFrame:
    """Each row is (published, ours)."""
    table = pd.DataFrame.from_dict(dict(rows), "index", columns=["published", "ours"]).rename_axis(name)
    table.attrs["mixed"] = True
    return table


def with_intervals(rows: Mapping[str, tuple[float, ...]], name: str = "quantity") -> pd.DataFrame:
    """Each row is the published estimate, low and high, and then ours."""
    columns = ["published", "published low", "published high", "ours", "our low", "our high"]
    table = pd.DataFrame.from_dict(dict(rows), "index", columns=columns).rename_axis(name)
    table.attrs["mixed"] = True
    return table
