"""The conditions that values must meet, compiled alongside the results."""

from dataclasses import dataclass

from dgraph.engine.builder import Builder
from dgraph.engine.lowering import Lowering
from dgraph.model.structure import Chain, NodeId, Vertex

SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Site:
    """Where a check stands. Without a `cause` it is on the node's branches, and their values explain it."""

    node: NodeId
    chain: Chain | None = None
    cause: str = ""
    by_cycle: int | None = None


def must_not_be_negative(lower: Lowering, node: Vertex) -> list[int]:
    """Values that are all 0 or more exactly when a node's branches are probabilities that sum to 1."""
    if node.kind == "decision" or not node.branches:
        return []
    b = lower.builder
    values = [lower(branch.probability) for branch in node.branches]
    total = b.one if any(branch.rest for branch in node.branches) else b.sum(values)
    if total != b.one and not node.sums_to_one():
        values.append(b.sub(b.constant(SUM_TOLERANCE), b.function("abs", b.sub(total, b.one))))
    return values


def failure(b: Builder, condition: int) -> int:
    """A check that fails where a condition is false or undefined."""
    return b.apply("negative", b.sub(condition, b.one))
