"""A checked, ordered view of a model's graph: what every algorithm walks."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import sympy

from dgraph.model.errors import ModelError
from dgraph.model.expressions import dwell, exact, is_identically, symbols_in
from dgraph.model.timing import Timing

NodeId: TypeAlias = Hashable
Policy: TypeAlias = Mapping[NodeId, int]
T = TypeVar("T", bound=Hashable)


@dataclass(frozen=True, slots=True)
class Branch:
    """An edge. Those of decisions and steps have probability 1; `rest` marks one declared as `dg.REST`."""

    label: str
    probability: sympy.Expr
    target: NodeId
    rest: bool = False
    key: Hashable = None


@dataclass(frozen=True, slots=True)
class Vertex:
    """A node with its branches in the order written. A Markov node's branches are its starting shares."""

    id: NodeId
    kind: str
    name: str
    outcomes: Mapping[str, sympy.Expr]
    branches: tuple[Branch, ...]
    origin: str | None = None
    max_dwell: int | None = None

    def expressions(self) -> Iterator[sympy.Expr]:
        """Its outcomes and its branches' probabilities."""
        yield from self.outcomes.values()
        yield from (branch.probability for branch in self.branches)

    def sums_to_one(self) -> bool:
        """Whether its probabilities are proved to sum to 1 for all values."""
        if any(branch.rest for branch in self.branches):
            return True
        return is_identically(sympy.Add(*(exact(branch.probability) for branch in self.branches)), 1)


@dataclass(frozen=True, eq=False)
class Chain:
    """A chain's states, in the order declared, and its conventions. Entries into one chain share this object."""

    name: str
    states: tuple[NodeId, ...]
    timing: Timing


def children_first(starts: Iterable[T], children: Callable[[T], Iterable[T]]) -> list[T]:
    """Everything reachable from `starts`, each after its children, with no recursion."""
    order: list[T] = []
    seen: set[T] = set()
    for start in starts:
        if start in seen:
            continue
        seen.add(start)
        stack = [(start, iter(children(start)))]
        while stack:
            for child in stack[-1][1]:
                if child not in seen:
                    seen.add(child)
                    stack.append((child, iter(children(child))))
                    break
            else:
                order.append(stack.pop()[0])
    return order


@dataclass(frozen=True, eq=False)
class Structure:
    """The nodes by id, the root's id, and the chain of each Markov node."""

    nodes: Mapping[NodeId, Vertex]
    root: NodeId
    chains: Mapping[NodeId, Chain]

    def taken(self, node: Vertex, policy: Policy | None = None) -> tuple[Branch, ...]:
        """The branches that the tree follows: none into a chain, and only the policy's at a decision."""
        if node.kind == "markov":
            return ()
        return (node.branches[policy[node.id]],) if policy and node.id in policy else node.branches

    def tree(self, start: NodeId | None = None, policy: Policy | None = None) -> list[Vertex]:
        """The tree below `start` (by default the root), children first. It ends at leaves and Markov nodes."""
        ids = children_first(
            [self.root if start is None else start],
            lambda node: [branch.target for branch in self.taken(self.nodes[node], policy)],
        )
        return [self.nodes[node] for node in ids]

    def moves(self, states: Iterable[NodeId]) -> list[Vertex]:
        """The given states and the nodes of their moves, children first. A move ends on reaching a state."""
        if (key := tuple(states)) not in self._walked:
            self._walked[key] = [self.nodes[node] for node in children_first(key, self._within_move)]
        return self._walked[key].copy()

    @cached_property
    def _walked(self) -> dict[tuple[NodeId, ...], list[Vertex]]:
        return {}

    def _within_move(self, node: NodeId) -> list[NodeId]:
        return [b.target for b in self.nodes[node].branches if self.nodes[b.target].kind != "state"]

    def successors(self, state: NodeId) -> list[NodeId]:
        """The states that one move can lead to. One with no moves leads to itself."""
        return list(self._arrivals[state]) or [state]

    @cached_property
    def _arrivals(self) -> dict[NodeId, dict[NodeId, None]]:
        arrivals: dict[NodeId, dict[NodeId, None]] = {}
        for node in self.moves(node.id for node in self.nodes.values() if node.kind == "state"):
            own = arrivals[node.id] = {}
            for branch in node.branches:
                own |= {branch.target: None} if self.nodes[branch.target].kind == "state" else arrivals[branch.target]
        return arrivals

    def is_absorbing(self, state: NodeId) -> bool:
        """Whether no move leaves the state."""
        return self.successors(state) == [state]

    def uses_dwell(self, state: NodeId) -> bool:
        """Whether the state's outcomes or moves depend on the time spent in it."""
        return any(dwell in symbols_in(e) for node in self.moves([state]) for e in node.expressions())

    def longest_dwell(self, state: NodeId, cycles: int | None) -> int | None:
        """The longest dwell that a state tells apart within a horizon. None if it grows without end."""
        if state not in self.successors(state):
            return 0
        return min((limit for limit in (self.nodes[state].max_dwell, cycles) if limit is not None), default=None)

    @cached_property
    def inner_decisions(self) -> tuple[NodeId, ...]:
        """The decisions below the root."""
        return tuple(n.id for n in self.nodes.values() if n.kind == "decision" and n.id != self.root)

    @cached_property
    def _parents(self) -> dict[NodeId, tuple[NodeId, str]]:
        parents: dict[NodeId, tuple[NodeId, str]] = {}
        queue = [self.root]
        for node in queue:
            onward = [(branch.target, branch.label) for branch in self.nodes[node].branches]
            if node in self.chains:
                onward = [(state, "") for state in self.chains[node].states]
            for target, label in onward:
                if target not in parents and target != self.root:
                    parents[target] = (node, label)
                    queue.append(target)
        return parents

    def path(self, node: NodeId) -> str:
        """A shortest way to a node, such as ``Policy [Screen] > Disease [cancer] > Examination``."""
        parts = [self._shown(node)]
        while node in self._parents:
            node, label = self._parents[node]
            parts.append(f"{self._shown(node)} [{label}]" if label else self._shown(node))
        parts.reverse()
        if len(parts) > 12:
            parts[5:-5] = [f"({len(parts) - 10} more)"]
        return " > ".join(parts)

    def _shown(self, node: NodeId) -> str:
        vertex = self.nodes[node]
        return f"state '{vertex.name}'" if vertex.kind == "state" else vertex.name

    def error(self, node: NodeId, cause: str) -> ModelError:
        """An error that names the path to a node, and the line that declared it."""
        return ModelError(f"At {self.path(node)}: {cause}", self.nodes[node].origin)
