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
    if function.typing_key is int and len(args) == 1 and isinstance(args[0], types.Float):
        return types.int64(*args)
    templates = function.templates
    function.templates = tuple(sorted(templates, key=_is_overload))
    try:
        return resolve(function, args, {})
    finally:
        function.templates = templates


@contextlib.contextmanager
def hurried(typing: Any) -> Iterator[None]:
    """Pause the cycle collector, and type each call only once for the same arguments.

    The caller holds the compiler's lock.
    """
    resolve, known = typing.resolve_function_type, {}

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

    collecting = gc.isenabled()
    gc.disable()
    typing.resolve_function_type = remember
    try:
        yield
    finally:
        typing.resolve_function_type = resolve
        if collecting:
            gc.enable()
