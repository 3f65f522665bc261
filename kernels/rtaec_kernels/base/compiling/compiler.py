"""Numba's compiler, less the work that a kernel does not need: the first start waits for it."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, CodeType
from typing import Any

from llvmlite import binding as llvm
from numba import types, version_info
from numba.core import codegen, compiler, config, typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass

from .indexing import Lower


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = f"{__name__}.lowering"
    lowering_class = Lower


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        """Without the passes for `with`, for array expressions and, if none, inner functions."""
        (pipeline,) = super().define_pipelines()
        idle = {untyped_passes.WithLifting, typed_passes.NopythonRewrites}
        if not any(isinstance(item, CodeType) for item in self.state.func_id.code.co_consts):
            idle.add(untyped_passes.InlineClosureLikes)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in idle
        ]
        pipeline.finalize()
        return [pipeline]


class _Library(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Without unrolling: vectorised loops gain nothing by it, and build a third slower.

        Loops of a constant length have been unrolled by then, function by function.
        """
        if version_info.short < (0, 62):  # another pass manager
            return super()._optimize_final_module()
        options = llvm.create_pipeline_tuning_options(speed_level=int(config.OPT))
        options.loop_unrolling, options.loop_vectorization = False, bool(config.LOOP_VECTORIZE)
        options.slp_vectorization = bool(config.SLP_VECTORIZE)
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class EntryCompiler(_Compiler):
    """Builds what Python calls, together with all its callees."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _UnbuiltLibrary(codegen.JITCodeLibrary):
    outlined = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if self.outlined and not function.is_declaration:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class CalleeCompiler(_Compiler):
    """Stops at LLVM's IR, which is all that a calling kernel needs.

    Left alone, Numba optimises and assembles each function together with all its callees, so the
    innermost are built once for every level above them. That doubles a pipeline's compile time.
    """

    disjoint = outlined = False

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile, state.flags.noalias = True, self.disjoint
        state.library = _UnbuiltLibrary(state.targetctx.codegen(), function.__qualname__)
        state.library.outlined = self.outlined
        result = super().compile_extra(function)
        key = object().__sizeof__  # the dispatcher wants some unique built-in
        result.target_context.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class DisjointCompiler(CalleeCompiler):
    disjoint = True


class OutlinedCompiler(CalleeCompiler):
    outlined = True


@contextlib.contextmanager
def hurried(typing: Any) -> Iterator[None]:
    """Pause the cycle collector, and type each operator only once for the same operands.

    Each saves about 7% of the time: for every `x[i]`, several times over, Numba tries the
    overloads of strings, lists and dictionaries. The caller holds the compiler's lock.
    """
    resolve, known = typing.resolve_function_type, {}

    def remember(function: Any, args: Any, kws: Any) -> Any:
        meaning = function.typing_key if isinstance(function, types.Function) else function
        if kws or not isinstance(meaning, BuiltinFunctionType):
            return resolve(function, args, kws)
        key = function, *args
        if key not in known:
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
