"""Numba's type inference, less its repeated attempts."""

from typing import Any

from numba import types

_SIGNATURES: dict[Any, Any] = {}  # by function and arguments; Numba's compiler lock guards it


class Remembering:
    """Stands for Numba's typing context in kernels alone, and types each kind of call once."""

    def __init__(self, typing: Any) -> None:
        self._typing = typing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._typing, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws or isinstance(function, str | types.BoundFunction):
            return self._typing.resolve_function_type(function, args, kws)
        if (key := (function, *args)) not in _SIGNATURES:
            _SIGNATURES[key] = self._typing.resolve_function_type(function, args, kws)
        return _SIGNATURES[key]
