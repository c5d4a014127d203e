"""A dict that cannot be edited, so that a built model cannot drift from its compiled program."""

from typing import Any, NoReturn, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class ReadOnlyDict(dict[K, V]):
    """Unlike a mapping proxy it pickles, and `copy` gives an ordinary dict."""

    __slots__ = ()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(
            "A built model cannot be edited. Use model.with_values(...), or edit model.graph.copy() and pass "
            "it to dg.Model.from_graph. There, replace a node's 'outcomes' with a new dict."
        )

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[K, V]]]:
        return type(self), (dict(self),)
