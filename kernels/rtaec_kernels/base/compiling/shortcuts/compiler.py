"""Numba's compiler, less the work that a kernel does not need: the first start waits for it."""

from collections.abc import Callable
from types import CodeType
from typing import Any

from llvmlite import binding as llvm
from numba import types, version_info
from numba.core import cgutils, codegen, compiler, config, registry, typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass

from .inference import Remembering
from .lowering import Lower

# A longer kernel is called, not copied: LLVM's time grows faster than a function's length.
# With half as many of LLVM's basic blocks, NLMS spends 3% more time in calls.
INLINED_BLOCKS = 60
# LLVM may change the arguments of a module's own function, so no other module must find it by name.
_OWN = "private"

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


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = f"{__name__}.lowering"
    lowering_class = Lower


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = Remembering(self.state.typingctx)
        (pipeline,) = super().define_pipelines()
        closures = any(isinstance(item, CodeType) for item in self.state.func_id.code.co_consts)
        idle = _IDLE if closures else _IDLE | {untyped_passes.InlineClosureLikes}
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, about)
            for step, about in pipeline.passes
            if step not in idle
        ]
        pipeline.finalize()
        return [pipeline]


class _Library(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Without unrolling: vectorised loops gain nothing by it, and build a third slower.

        Loops of a constant length have been unrolled by then, function by function.
        """
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = _OWN
        if version_info.short < (0, 62):  # another pass manager
            return super()._optimize_final_module()
        options = llvm.create_pipeline_tuning_options(speed_level=min(int(config.OPT), 2))
        options.loop_interleaving = False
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
    """Holds one function, and links its callees in only for the caller that is built."""

    outlined = False
    unrolling = False  # it has a loop of a constant length

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if len(function.blocks) > (0 if self.outlined else INLINED_BLOCKS):
                function.attributes.add("noinline")
        self._final_module = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))
        self._final_module.data_layout = self._codegen._data_layout
        if self.unrolling:
            self._optimize_functions(self._final_module)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        found = [self]
        for library in found:
            if isinstance(library, _UnbuiltLibrary):
                found += [x for x in dict.fromkeys(library._linking_libraries) if x not in found]
        modules = [x._final_module.clone() for x in found if isinstance(x, _UnbuiltLibrary)]
        while len(modules) > 1:  # in pairs, since each link goes through the whole of its target
            modules[0].link_in(modules[1])
            modules = [*modules[2:], modules[0]]
        for library in found:
            if not isinstance(library, _UnbuiltLibrary):
                modules[0].link_in(library._get_module_for_linking(), preserve=True)
        own = {f.name for f in self._final_module.functions if not f.is_declaration}
        for function in modules[0].functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr" if function.name in own else _OWN
        return modules[0]


class _CalleeCompiler(_Compiler):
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


class _DisjointCompiler(_CalleeCompiler):
    disjoint = True


class _OutlinedCompiler(_CalleeCompiler):
    outlined = True


CALLEE_COMPILERS = {
    "plain": _CalleeCompiler,
    "disjoint": _DisjointCompiler,
    "outlined": _OutlinedCompiler,
}


class Callee(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version for all whole numbers, not one more for each constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)
