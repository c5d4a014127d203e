"""Gives the docstrings' examples their ``dg``. They live outside tests/, beyond the reach of a conftest."""

import pytest

import dgraph


@pytest.fixture(autouse=True)
def _examples_know_dg(doctest_namespace):
    doctest_namespace["dg"] = dgraph
