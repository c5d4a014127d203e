"""Order the values that some outputs need, and give each a register. Nothing else is computed."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from dgraph.engine.builder import BY_DWELL, OFTEN_ZERO, Builder, Loop
from dgraph.engine.operations import CAREFUL, SKIPPING, operation, scalar
from dgraph.engine.program import CycleLoop, Instruction, Program
from dgraph.model.structure import children_first

_RESULTS = ("total", "series", "final", "unfinished")
_GIVEN = ("constant", "static", "input")
_ARITHMETIC = {"add": operator.iadd, "sub": operator.isub, "mul": operator.imul, "div": operator.itruediv}
Operands = Callable[[int], Iterable[int]]


@dataclass
class _Needs:
    """What a loop must compute."""

    body: set[int] = field(default_factory=set)
    hoisted: set[int] = field(default_factory=set)
    carries: set[int] = field(default_factory=set)
    saved: set[int] = field(default_factory=set)
    results: list[int] = field(default_factory=list)


def schedule_program(b: Builder, outputs: Sequence[int], checks: Sequence[int] = (), careful: bool = False) -> Program:
    """A program for `outputs` and `checks`. A careful one takes 0 times an undefined value as 0."""
    outer, loops = _needed(b, [*checks, *outputs])

    def operands(value: int) -> Iterable[int]:
        op, x, y = b.nodes[value]
        if op == "loop":
            return [*sorted(loops[value].hoisted), *([] if x.reverses is None else [x.reverses])]
        return () if op in _GIVEN else (x,) if op in _RESULTS else (x, y)

    given = sorted(value for value in outer if b.nodes[value][0] in _GIVEN)
    # Ids are in order already, except that a loop must wait for everything that its results use.
    ordered = children_first(sorted(outer), operands) if loops else sorted(outer)
    order = [value for value in ordered if b.nodes[value][0] not in _GIVEN]
    emitter = _Emitter(b, order, operands, [-1, *given], {*outputs, *checks}, careful)
    slots, size = emitter.slots, emitter.size
    registers: list[Any] = [None] * size
    inputs = {}
    for value in given:
        op, payload, _ = b.nodes[value]
        if op == "input":
            inputs[payload] = slots[value]
        else:
            registers[slots[value]] = scalar(payload) if op == "constant" else payload
    instructions: list[Instruction] = []
    width, rows = size - len(given), 1
    for value in order:
        op, x, _y = b.nodes[value]
        if op == "loop":
            # Register 0 holds the registers themselves, from which a loop takes its hoisted values.
            instructions.append((_cycle_loop(b, value, loops, slots, careful), slots[value], 0, 0))
            depth = min(x.cycles, 1000)
            longest = depth if any(b.by_dwell(carry) for carry in loops[value].carries) else 1
            rows = max(rows, longest)
            width += sum(depth * (longest if b.by_dwell(carry) else 1) for carry in loops[value].saved)
            width += len(loops[value].carries) + len(loops[value].results)
        elif op in _RESULTS:
            registers.append(value)
            instructions.append((operator.getitem, slots[value], slots[x], len(registers) - 1))
        else:
            instructions.append(emitter.instruction(value))
    return Program(
        registers, inputs, instructions, [slots[v] for v in outputs], [slots[v] for v in checks], width, rows
    )


def _needed(b: Builder, outputs: Iterable[int]) -> tuple[set[int], dict[int, _Needs]]:
    outer: set[int] = set()
    loops: dict[int, _Needs] = defaultdict(_Needs)
    pending: list[tuple[int | None, int]] = [(None, value) for value in outputs]
    while pending:
        within, value = pending.pop()
        op, x, y = b.nodes[value]
        if within is not None and b.in_loop(value):
            needs, loop = loops[within], b.nodes[within][1]
            if value in needs.body:
                continue
            needs.body.add(value)
            if op == "carry" and loop.reverses is not None:
                loops[loop.reverses].saved.add(value)
                pending.append((loop.reverses, value))
            elif op in ("carry", "cocarry"):
                needs.carries.add(value)
                pending += [(within, loop.starts[x]), (within, loop.nexts[x])]
            elif op != "cycle":
                pending += [(within, x), (within, y)]
            continue
        if within is not None:
            loops[within].hoisted.add(value)
        if value in outer:
            continue
        outer.add(value)
        if op in _RESULTS:
            loops[x].results.append(value)
            pending += [(None, x)] if y is None else [(None, x), (x, y)]
        elif op == "loop":
            pending += [] if x.remaining is None else [(value, x.remaining)]
            pending += [] if x.reverses is None else [(None, x.reverses)]
        elif op not in _GIVEN:
            pending += [(None, x), (None, y)]
    return outer, loops


class _Emitter:
    """Makes instructions, overwriting an operand in place where nothing else can still refer to it."""

    def __init__(
        self, b: Builder, order: Sequence[int], operands: Operands, given: Sequence[int], kept: set[int], careful: bool
    ) -> None:
        self.b, self.careful = b, careful
        self._last_reader = {operand: value for value in order for operand in operands(value)}
        self._plain = plain = {
            v for v in order if b.nodes[v][0] in _ARITHMETIC and not b.flags[v] & (OFTEN_ZERO | BY_DWELL)
        }
        # Other operations may hand their operand on as their result.
        self._private = plain - kept - {operand for value in order if value not in plain for operand in operands(value)}
        self._allocate(given, order, operands, kept)

    def _allocate(self, given: Sequence[int], order: Sequence[int], operands: Operands, kept: set[int]) -> None:
        """Reuse a register once its value has been read for the last time, which keeps arrays in the cache."""
        slots = self.slots = {value: slot for slot, value in enumerate(given)}
        self.size, free = len(given), list[int]()
        for value in order:
            for operand in set(operands(value)):
                if self._last_reader[operand] == value and operand not in kept and slots[operand] >= len(given):
                    free.append(slots[operand])
            if not free:
                free.append(self.size)
                self.size += 1
            slots[value] = free.pop()

    def _spent(self, operand: int, value: int) -> bool:
        return operand in self._private and self._last_reader[operand] == value

    def instruction(self, value: int) -> Instruction:
        op, x, y = self.b.nodes[value]
        if self.careful and op in CAREFUL:
            function = CAREFUL[op]
        elif value in self._plain:
            if op in ("add", "mul") and self._spent(y, value) and not self._spent(x, value):
                x, y = y, x
            function = _ARITHMETIC[op] if self._spent(x, value) else operation(op)
        elif op in SKIPPING and not self.b.by_dwell(value):
            function = SKIPPING[op]
        else:
            function = operation(op)
        return function, self.slots[value], self.slots[x], self.slots[y]


def _cycle_loop(b: Builder, value: int, loops: dict[int, _Needs], outer: dict[int, int], careful: bool) -> CycleLoop:
    loop: Loop = b.nodes[value][1]
    needs = loops[value]
    placeholders = sorted(v for v in needs.body if b.nodes[v][0] in ("carry", "cocarry"))
    order = sorted(needs.body.difference(placeholders, [b.cycle]))
    carries = sorted(needs.carries)
    nexts = [loop.nexts[b.nodes[carry][1]] for carry in carries]
    results = {kind: [r for r in needs.results if b.nodes[r][0] == kind] for kind in _RESULTS}
    kept = {*nexts, *(b.nodes[result][2] for result in needs.results), loop.remaining or 0}
    emitter = _Emitter(b, order, lambda v: b.nodes[v][1:], [b.cycle, *placeholders, *needs.hoisted], kept, careful)
    slots = emitter.slots

    def read(kind: str) -> dict[int, int]:
        return {result: slots[b.nodes[result][2]] for result in results[kind]}

    return CycleLoop(
        size=emitter.size,
        cycles=loop.cycles,
        hoisted=[(slots[v], outer[v]) for v in needs.hoisted],
        carries=[slots[carry] for carry in carries],
        starts=[slots[loop.starts[b.nodes[carry][1]]] for carry in carries],
        nexts=[slots[v] for v in nexts],
        body=list(map(emitter.instruction, order)),
        totals=read("total"),
        series=read("series") | {-carry: slots[carry] for carry in needs.saved},
        finals=read("final"),
        unfinished=results["unfinished"],
        remaining=None if loop.remaining is None else slots[loop.remaining],
        forward=None if loop.reverses is None else outer[loop.reverses],
        restored={-carry: slots[carry] for carry in placeholders if carry not in needs.carries},
    )
