"""`intrinsic`: an operation written twice, as plain Python and as LLVM's instructions."""

from collections.abc import Callable
from typing import Any

from numba.core.extending import _Intrinsic


class Twins(_Intrinsic):
    """Python runs `plain`, and a compiled kernel gets what was given to `compiled`."""

    def __init__(self, plain: Callable[..., Any]) -> None:
        self.plain = plain

    def compiled(self, declare: Callable[..., Any]) -> None:
        """Decorates what Numba's own `intrinsic` would: types in, signature and generator out."""
        super().__init__(self.plain.__name__, declare)
        self._register()

    def __call__(self, *args: Any) -> Any:
        return self.plain(*args)


def intrinsic(plain: Callable[..., Any]) -> Any:
    """Decorates the plain twin, which says what the operation means. `.compiled` adds the other."""
    return Twins(plain)
