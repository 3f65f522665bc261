"""`intrinsic`: an operation written twice, as plain Python and as LLVM's instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target

NUMBER = types.Integer | types.Float | types.Boolean


class Twins:
    """Python runs `plain`, and a compiled kernel gets what was given to `compiled`."""

    def __init__(self, plain: Callable[..., Any]) -> None:
        self.plain = plain

    def compiled(self, declare: Callable[..., Any]) -> None:
        """Decorates what Numba's own `intrinsic` would: types in, signature and generator out."""
        declare.__name__ = self.plain.__name__
        self.instructions = extending.intrinsic(declare)

    def __call__(self, *args: Any) -> Any:
        return self.plain(*args)


@extending.typeof_impl.register(Twins)
def _(twins: Twins, context: Any) -> Any:
    return cpu_target.typing_context.resolve_value_type(twins.instructions)


def intrinsic(plain: Callable[..., Any]) -> Any:
    """Decorates the plain twin, which says what the operation means. `.compiled` adds the other."""
    return Twins(plain)


def call_llvm(builder: Any, name: str, result: Any, *operands: Any, **options: Any) -> Any:
    """In a compiled twin: call LLVM's own function of that name, whose result has that type."""
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, operands, **options)
