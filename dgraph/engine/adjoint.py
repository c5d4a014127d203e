"""Reverse-mode differentiation. The derivatives are further values of the same program."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from dgraph.engine.builder import VARIABLE, Builder, Loop
from dgraph.engine.operations import Unary

_LEAVES = ("input", "carry")


def gradient_of(builder: Builder, output: int, inputs: Iterable[int]) -> list[int]:
    """The derivative of one value with respect to each input."""
    adjoints = _sweep(builder, [(output, builder.one)], in_loop=False)
    return [adjoints.get(value, builder.zero) for value in inputs]


def _sweep(b: Builder, seeds: Iterable[tuple[int, int]], in_loop: bool) -> dict[int, int]:
    """The adjoints of the values at which a sweep stops: inputs, or in a loop its carries and hoisted values."""
    adjoints: dict[int, int] = {}
    waiting: list[int] = []
    results: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def receive(value: int, adjoint: int) -> None:
        if value not in adjoints:
            heapq.heappush(waiting, -value)
        adjoints[value] = b.add(adjoints.get(value, b.zero), adjoint)

    for value, seed in seeds:
        if b.flags[value] & VARIABLE:
            receive(value, seed)
    stops: dict[int, int] = {}
    while waiting or results:
        if not waiting:
            # Loops go last, each with all its results at once. Adjoints add, so what feeds them is swept again.
            for loop in list(results):
                for operand, contribution in _reverse_loop(b, loop, results.pop(loop)):
                    receive(operand, contribution)
            continue
        value = -heapq.heappop(waiting)
        op, first, _ = b.nodes[value]
        adjoint = adjoints.pop(value)
        if op in _LEAVES or (in_loop and not b.in_loop(value)):
            stops[value] = b.add(stops.get(value, b.zero), adjoint)
        elif op in ("total", "final"):
            results[first].append((value, adjoint))
        elif adjoint != b.zero:
            for operand, partial in _partials(b, value, adjoint):
                if b.flags[operand] & VARIABLE:
                    contribution = partial()
                    receive(operand, contribution if b.by_dwell(operand) else b.fold(contribution))
    return stops


def _partials(b: Builder, value: int, g: int) -> Iterator[tuple[int, Callable[[], int]]]:
    """Each operand, with a way to get its share of the adjoint `g`."""
    op, x, y = b.nodes[value]
    if isinstance(op, Unary):
        yield x, lambda: b.mul(g, _slope(b, op.name, x, value))
    elif op in ("add", "sub"):
        yield x, lambda: g
        yield y, lambda: g if op == "add" else b.neg(g)
    elif op in ("mul", "dot"):
        yield x, lambda: b.mul(g, y)
        yield y, lambda: b.mul(g, x)
    elif op == "div":
        yield x, lambda: b.mul(g, b.div(b.one, y))
        yield y, lambda: b.neg(b.mul(b.mul(g, b.div(b.one, y)), value))
    elif op == "pow":
        yield x, lambda: b.mul(g, b.gate(y, b.apply("pow", x, b.sub(y, b.one))))
        yield y, lambda: b.mul(g, b.gate(value, b.function("log", x)))
    elif op == "mod":
        yield x, lambda: g
        yield y, lambda: b.neg(b.mul(g, b.function("floor", b.div(x, y))))
    elif op in ("min", "max"):
        second = b.apply("less", y, x) if op == "min" else b.apply("less", x, y)
        yield x, lambda: b.gate(b.sub(b.one, second), g)
        yield y, lambda: b.gate(second, g)
    elif op == "gate":
        yield y, lambda: b.gate(x, g)
    elif op == "lookup":
        if (rows := b.nodes[y][1]).method == "linear" and not rows.slope:
            yield x, lambda: b.mul(g, b.apply("lookup", x, b.static(replace(rows, slope=True))))
    elif op == "push":
        yield x, lambda: b.apply("first_row", g)
        yield y, lambda: b.apply("later_rows", g)
    elif op == "spread":
        yield x, lambda: g
    else:
        yield x, lambda: b.apply({"fold": "spread", "head": "pad", "cap": "uncap"}[op], g, x)


def _slope(b: Builder, name: str, x: int, value: int) -> int:
    def bell(sign: int) -> int:
        return b.mul(b.constant(sign * 2 / math.sqrt(math.pi)), b.function("exp", b.neg(b.mul(x, x))))

    slopes: dict[str, Callable[[], int]] = {
        "exp": lambda: value,
        "log": lambda: b.div(b.one, x),
        "log1p": lambda: b.div(b.one, b.add(b.one, x)),
        "abs": lambda: b.function("sign", x),
        "sin": lambda: b.function("cos", x),
        "cos": lambda: b.neg(b.function("sin", x)),
        "tanh": lambda: b.sub(b.one, b.mul(value, value)),
        "erf": lambda: bell(1),
        "erfc": lambda: bell(-1),
        "gamma": lambda: b.mul(value, b.function("digamma", x)),
        "gammaln": lambda: b.function("digamma", x),
        **dict.fromkeys(("sign", "floor", "ceil"), lambda: b.zero),
    }
    return slopes[name]()


def _reverse_loop(b: Builder, forward: int, results: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """What a loop's results owe to its starting values and to the values hoisted out of it."""
    loop: Loop = b.nodes[forward][1]
    totals = [(b.nodes[value][2], g) for value, g in results if b.nodes[value][0] == "total"]
    finals = {b.nodes[value][2]: g for value, g in results if b.nodes[value][0] == "final"}
    carries = _carries_behind(b, loop, [*(value for value, _ in totals), *finals])
    own = {carry: b.carry(i, b.by_dwell(carry), "cocarry") for i, carry in enumerate(carries)}
    stops = _sweep(b, [*totals, *((loop.nexts[b.nodes[c][1]], own[c]) for c in carries)], in_loop=True)
    backward = b.loop(
        Loop(
            loop.cycles,
            tuple(b.rows_like(finals.get(c, b.zero), b.final(forward, c)) for c in carries),
            tuple(b.rows_like(stops.pop(c, b.zero), c) for c in carries),
            reverses=forward,
        )
    )
    for carry in carries:
        if b.flags[start := loop.starts[b.nodes[carry][1]]] & VARIABLE:
            yield start, b.final(backward, own[carry])
    for hoisted, adjoint in stops.items():
        op, rows, like = b.nodes[adjoint]
        # A tunnel's rows are padded once, after the loop, rather than in each cycle.
        yield hoisted, b.apply("pad", b.total(backward, rows), like) if op == "pad" else b.total(backward, adjoint)


def _carries_behind(b: Builder, loop: Loop, values: list[int]) -> list[int]:
    seen, carries = set(values), []
    pending = list(seen)
    for value in pending:
        op, x, y = b.nodes[value]
        if not b.in_loop(value) or op == "cycle":
            continue
        if op == "carry":
            carries.append(value)
        for operand in [loop.nexts[x]] if op == "carry" else [x, y]:
            if operand not in seen:
                seen.add(operand)
                pending.append(operand)
    return sorted(carries)
