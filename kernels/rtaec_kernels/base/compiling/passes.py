"""Numba's passes over a kernel: without the idle ones, and others in a form that does less."""

import dis
from types import CodeType
from typing import Any

from numba.core import ir, ssa, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions

from .lowering import Lower

# Kernels have no `with`, array expression, literal dispatch or reference count to be freed.
_IDLE = {
    untyped_passes.IRProcessing,
    untyped_passes.WithLifting,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
}


@register_pass(mutates_CFG=False, analysis_only=False)
class _MarkConstants(FunctionPass):
    """Constant indices and exponents. Numba's rewrites raise an error for each that is not."""

    _name = f"{__name__}.constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        def number(variable: Any) -> int | None:
            source, *others = state.func_ir._definitions[variable.name]
            given = not others and isinstance(source, ir.Const | ir.Global | ir.FreeVar)
            return source.value if given and type(source.value) is int else None

        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                expr = statement.value
                action = expr.op if isinstance(expr, ir.Expr) else None
                if action == "getitem" and (at := number(expr.index)) is not None:
                    statement.value = ir.Expr.static_getitem(expr.value, at, expr.index, expr.loc)
                elif action == "binop" and (operand := number(expr.rhs)) is not None:
                    expr.static_rhs = operand
        return True


# Numba's forms of the next two go on to work out lifetimes, which matter only to reference counts.
@register_pass(mutates_CFG=False, analysis_only=False)
class _AssignOnce(untyped_passes.ReconstructSSA):
    _name = f"{__name__}.ssa"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = ssa.reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _StripPhis(typed_passes.PreLowerStripPhis):
    _name = f"{__name__}.phis"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = self._strip_phi_nodes(state.func_ir)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = f"{__name__}.lowering"
    lowering_class = Lower


def lean_passes(usual: list[tuple[Any, str]], code: CodeType) -> list[tuple[Any, str]]:
    own = {
        untyped_passes.ReconstructSSA: _AssignOnce,
        typed_passes.PreLowerStripPhis: _StripPhis,
        typed_passes.NativeLowering: _Lowering,
    }
    # Numba's own rewrites also deal with `raise`, and with a `print` that is there for debugging.
    if dis.opmap["RAISE_VARARGS"] not in code.co_code[::2] and "print" not in code.co_names:
        own[untyped_passes.GenericRewrites] = _MarkConstants
    closures = any(isinstance(item, CodeType) for item in code.co_consts)
    idle = _IDLE if closures else _IDLE | {untyped_passes.InlineClosureLikes}
    return [(own.get(step, step), about) for step, about in usual if step not in idle]
