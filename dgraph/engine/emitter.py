"""Turn an ordered list of values into instructions over as few registers and arrays as it takes."""

from collections.abc import Callable, Iterable, Sequence

from dgraph.engine.builder import OFTEN_ZERO, Builder
from dgraph.engine.operations import CAREFUL, IN_PLACE, ROWS_IN_PLACE, SKIPPING, operation
from dgraph.engine.program import Instruction

Operands = Callable[[int], Iterable[int]]
# These never hand an operand on, or a view of it, as their result.
_ONLY_READING = frozenset({"dot", "fold", "push", "total"})


class Emitter:
    """Makes instructions, overwriting an operand in place where nothing else can still refer to it.

    Values that are `given` or `kept` hold their registers to the end.
    """

    def __init__(
        self, b: Builder, order: Sequence[int], operands: Operands, given: Sequence[int], kept: set[int], careful: bool
    ) -> None:
        self.b, self.careful = b, careful
        self.last_reader = {operand: value for value in order for operand in operands(value)}
        self._plain = plain = set(filter(self._is_plain, order))
        handing_on = (value for value in order if value not in plain and b.nodes[value][0] not in _ONLY_READING)
        self._private = plain - kept - {operand for value in handing_on for operand in operands(value)}
        self._allocate(given, order, operands, kept)

    def _is_plain(self, value: int) -> bool:
        """Arithmetic that is never skipped, so that its result is an array of its own."""
        b = self.b
        op, x, y = b.nodes[value]
        return op in IN_PLACE and (b.by_dwell(value) or not (b.flags[x] | b.flags[y]) & OFTEN_ZERO)

    def _allocate(self, given: Sequence[int], order: Sequence[int], operands: Operands, kept: set[int]) -> None:
        """Reuse a register once its value has been read for the last time, which keeps arrays in the cache."""
        slots = self.slots = {value: slot for slot, value in enumerate(given)}
        self.size, free = len(given), list[int]()
        for value in order:
            for operand in set(operands(value)):
                if self.last_reader[operand] == value and operand not in kept and slots[operand] >= len(given):
                    free.append(slots[operand])
            if value in slots:
                continue
            if not free:
                free.append(self.size)
                self.size += 1
            slots[value] = free.pop()

    def _spent(self, operand: int, value: int) -> bool:
        b = self.b
        return (
            operand in self._private and self.last_reader[operand] == value and b.by_dwell(operand) == b.by_dwell(value)
        )

    def instruction(self, value: int) -> Instruction:
        op, x, y = self.b.nodes[value]
        if self.careful and op in CAREFUL:
            function = CAREFUL[op]
        elif value in self._plain:
            if op in ("add", "mul") and self._spent(y, value) and not self._spent(x, value):
                x, y = y, x
            in_place = ROWS_IN_PLACE if self.b.by_dwell(value) else IN_PLACE
            function = in_place[op] if self._spent(x, value) else operation(op)
        elif op in SKIPPING and not self.b.by_dwell(value):
            function = SKIPPING[op]
        else:
            function = operation(op)
        return function, self.slots[value], self.slots[x], self.slots[y]
