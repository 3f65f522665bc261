"""From Numba's typed IR to LLVM's, by shorter ways for what kernels are mostly made of.

Each override gives what Numba's own would, and leaves to it whatever is unusual.
"""

import operator
from collections import defaultdict
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import analysis, cgutils, lowering
from numba.core import ir as numba_ir

from ..arrays import contiguous_array
from ..twins import NUMBER
from .indexing import is_contiguous, locate

_WORD = ir.IntType(64)
_RANGE_TYPES = types.range_state64_type, types.range_iter64_type
_OVER_TUPLES = types.BaseTuple, types.EnumerateType
_IMPLEMENTATIONS: dict[Any, Any] = {}  # of operators, by their operands


class Lower(lowering.Lower):
    def _find_singly_assigned_variable(self) -> None:
        """These need no place on the stack: their one assignment comes before every use."""
        assigned, used = defaultdict(list), defaultdict(set)
        for label, block in self.blocks.items():
            for statement in block.body:
                if isinstance(statement, numba_ir.Assign):
                    assigned[statement.target.name].append(label)
        for label, names in analysis.compute_use_defs(self.blocks).usemap.items():
            for name in names:
                used[name].add(label)
        above = analysis.compute_cfg_from_blocks(self.blocks).dominators()
        self._blk_local_varmap: dict[str, Any] = {}
        self._singly_assigned_vars = {
            name
            for name, (first, *again) in assigned.items()
            if not again and all(first < at and first in above.get(at, ()) for at in used[name])
        }

    def _as(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]] | None:
        """The address and the shape of array[index], or None to leave it to Numba."""
        kind, by = self.typeof(array.name), types.unliteral(self.typeof(index.name))
        kinds = [types.unliteral(each) for each in by] if isinstance(by, types.BaseTuple) else [by]
        whole = kinds[:-1] if kinds[-1] == types.slice2_type else kinds
        plain = is_contiguous(kind) and all(isinstance(each, types.Integer) for each in whole)
        if self.context.enable_boundscheck or not plain:
            return None
        given, indices = self.loadvar(index.name), []
        for axis, each in enumerate(kinds):
            i = (
                self.builder.extract_value(given, axis)
                if isinstance(by, types.BaseTuple)
                else given
            )
            if isinstance(each, types.Integer):
                indices.append((self.context.cast(self.builder, i, each, types.intp), each.signed))
            else:
                indices.append((i, None))
        return locate(self.builder, self.loadvar(array.name), kind.ndim, indices)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        kind = signature.return_type
        strided = isinstance(kind, types.Array) and kind.layout != "C"
        if strided or (place := self._locate(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        if place[1]:
            item = contiguous_array(self.context, self.builder, kind, *place)
        else:
            item = self.builder.load(place[0])
        return self.context.cast(self.builder, item, kind, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        place = self._locate(target, index)
        if place is None or place[1]:
            return super().lower_setitem(target, index, value, signature)
        return self.builder.store(self._as(value, self.typeof(target.name).dtype), place[0])

    def _operate(self, function: Any, kinds: tuple[Any, ...], values: list[Any]) -> Any:
        if (function, kinds) not in _IMPLEMENTATIONS:
            typed = self.context.typing_context.resolve_value_type(function)
            signature = typed.get_call_type(self.context.typing_context, kinds, {})
            _IMPLEMENTATIONS[function, kinds] = self.context.get_function(typed, signature)
        return _IMPLEMENTATIONS[function, kinds](self.builder, values)

    def lower_binop(self, resty: Any, expr: Any, function: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        kinds, result = signature.args, signature.return_type
        if function is operator.pow and expr.static_rhs == 2 and isinstance(kinds[0], NUMBER):
            value = self._operate(operator.mul, (result, result), [self._as(expr.lhs, result)] * 2)
        elif function is operator.pow and isinstance(result, types.Float):
            operands = [self._as(expr.lhs, result), self._as(expr.rhs, result)]
            value = self._operate(function, (result, result), operands)
        else:
            operands = [self._as(expr.lhs, kinds[0]), self._as(expr.rhs, kinds[1])]
            value = self._operate(function, kinds, operands)
        return self.context.cast(self.builder, value, result, resty)

    def _lower_call_normal(self, function: Any, expr: Any, signature: Any) -> Any:
        if getattr(function, "typing_key", None) is range:
            ends = (self.loadvar(variable.name) for variable in expr.args)
            if all(isinstance(end, ir.Constant) for end in ends):
                self.library.unrolling = True
        return super()._lower_call_normal(function, expr, signature)

    def _count(self, expr: Any, resty: Any) -> Any:
        """A loop over a range, with one counter. Its iterator is that, the stop and the step."""
        builder, value = self.builder, self.loadvar(expr.value.name)
        first, stop, step = (builder.extract_value(value, i) for i in range(3))
        made = self.context.get_value_type(resty)(None)
        if expr.op == "getiter":
            parts = [cgutils.alloca_once_value(builder, first), stop, step]
        else:
            index = builder.load(first)
            builder.store(builder.add(index, step, flags=["nsw"]), first)
            below, over = (builder.icmp_signed(side, index, stop) for side in "<>")
            parts = [index, builder.select(builder.icmp_signed("<", step, _WORD(0)), over, below)]
        for i, part in enumerate(parts):
            made = builder.insert_value(made, part, i)
        return made

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("getiter", "iternext") and self.typeof(expr.value.name) in _RANGE_TYPES:
            return self._count(expr, resty)
        if expr.op in ("pair_first", "pair_second") and isinstance(resty, NUMBER):
            pair, side = self.typeof(expr.value.name), int(expr.op == "pair_second")
            value = self.builder.extract_value(self.loadvar(expr.value.name), side)
            kind = pair.second_type if side else pair.first_type
            return self.context.cast(self.builder, value, kind, resty)
        if expr.op == "getiter" and isinstance(self.typeof(expr.value.name), _OVER_TUPLES):
            self.library.unrolling = True
        return super().lower_expr(resty, expr)
