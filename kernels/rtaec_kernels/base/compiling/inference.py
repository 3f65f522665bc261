"""Numba's type inference, less its repeated and its hopeless attempts."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType
from typing import Any

from numba import types

NUMBER = types.Integer | types.Float | types.Boolean


def _is_overload(template: Any) -> bool:
    return hasattr(template, "_overload_func")


def _resolve_builtin(resolve: Callable[..., Any], function: Any, args: Any) -> Any:
    """For every `x[i]`, Numba would first try the overloads of strings, lists and dictionaries."""
    if function.typing_key in (min, max) and all(isinstance(x, NUMBER) for x in args):
        return resolve.__self__.unify_types(*map(types.unliteral, args))(*args)  # type: ignore[attr-defined]
    if function.typing_key is int and len(args) == 1 and isinstance(args[0], NUMBER):
        return types.int64(*args)
    templates = function.templates
    function.templates = tuple(sorted(templates, key=_is_overload))
    try:
        return resolve(function, args, {})
    finally:
        function.templates = templates


def with_roomy_stack(function: Callable[[Any], Any], argument: Any) -> Any:
    """CPython keeps its frames in blocks, and maps and unmaps one at every call across their edge.

    Kernels are compiled inside their callers' compilation, hundreds of frames deep. This frame
    claims a little over half of a block that is large enough for all of those.
    """
    return function(argument)


with_roomy_stack.__code__ = with_roomy_stack.__code__.replace(co_stacksize=2**17)


@contextlib.contextmanager
def hurried(typing: Any) -> Iterator[None]:
    """Pause the cycle collector, and type each call only once for the same arguments.

    The caller holds the compiler's lock.
    """
    resolve, type_of = typing.resolve_function_type, typing.resolve_value_type
    known: dict[Any, Any] = {}
    values: dict[int, Any] = {}

    def remember(function: Any, args: Any, kws: Any) -> Any:
        if kws or isinstance(function, str | types.BoundFunction):
            return resolve(function, args, kws)
        if (key := (function, *args)) not in known:
            if isinstance(function, BuiltinFunctionType):
                function = typing.resolve_value_type(function)
            if isinstance(getattr(function, "typing_key", None), BuiltinFunctionType | type):
                known[key] = _resolve_builtin(resolve, function, args)
            else:
                known[key] = resolve(function, args, kws)
        return known[key]

    def remember_value(value: Any) -> Any:
        if not callable(value):
            return type_of(value)
        if id(value) not in values:
            values[id(value)] = type_of(value), value  # kept, so that its id is no other's
        return values[id(value)][0]

    collecting = gc.isenabled()
    gc.disable()
    typing.resolve_function_type, typing.resolve_value_type = remember, remember_value
    try:
        yield
    finally:
        typing.resolve_function_type, typing.resolve_value_type = resolve, type_of
        if collecting:
            gc.enable()
