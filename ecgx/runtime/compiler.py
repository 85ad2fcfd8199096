"""Numba's compiler, less the work that kernels do not need.

Numba counts references to every array, optimises each function and turns it into machine code, and does so
again in each function that calls it. Here a function that makes no array counts no references, a helper stays
as it was lowered, and the kernel that holds it is optimised once.
"""

import gc
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler, ir, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.extending import intrinsic

# For `with`, closures, whole-array expressions and literal containers. Each walks the whole function.
_UNUSED_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "inline_inlinables",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
}


def _extreme(comparison: str) -> Any:
    """`min` or `max` of a few numbers, as instructions. Numba compiles a function for each mix of types."""

    def define(typing: Any, *values: Any) -> Any:
        kind = typing.unify_types(*map(types.unliteral, values))
        if not isinstance(kind, types.Integer | types.Float | types.Boolean):
            return None

        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            whole = builder.icmp_signed if getattr(kind, "signed", False) else builder.icmp_unsigned
            compare = builder.fcmp_ordered if isinstance(kind, types.Float) else whole
            best, *others = (
                context.cast(builder, builder.extract_value(args[0], k), value, kind)
                for k, value in enumerate(values)
            )
            for other in others:
                best = builder.select(compare(comparison, other, best), other, best)
            return best

        return kind(types.StarArgTuple.from_types(values)), build

    return intrinsic(define)


_EXTREMES = {"min": _extreme("<"), "max": _extreme(">")}


def _statements(state: Any) -> list[Any]:
    return [statement for block in state.func_ir.blocks.values() for statement in block.body]


@register_pass(mutates_CFG=False, analysis_only=False)
class _InlineExtremes(AnalysisPass):
    _name = "ecgx_inline_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        values = {s.target.name: s.value for s in _statements(state) if isinstance(s, ir.Assign)}
        for call in values.values():
            if isinstance(call, ir.Expr) and call.op == "call" and len(call.args) > 1:
                callee = values.get(call.func.name)
                if isinstance(callee, ir.Global) and (callee.value is min or callee.value is max):
                    callee.value = _EXTREMES[callee.value.__name__]
        return False


class _KernelLibrary(codegen.JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        """Tuned for Zen, LLVM would unroll every loop eight times, though most run fewer times than that."""
        for function in ir_module.functions if self._codegen._llvm_module.triple.startswith("x86") else ():
            if function.blocks:
                set.add(function.attributes, '"tune-cpu"="generic"')  # llvmlite knows no such attribute.
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Numba's first round serves only to prune reference counts."""
        ll_module.data_layout = self._codegen._data_layout


class _HelperLibrary(_KernelLibrary):
    """Code that is only ever linked into a kernel."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None: ...
    def _finalize_final_module(self) -> None:
        self._finalized = True


def _only_borrows(state: Any) -> bool:
    """Whether each array in a function is an argument, a constant or a view, and none is returned."""

    def counted(kind: Any) -> bool:
        return bool(state.targetctx.data_model_manager[kind].contains_nrt_meminfo())

    def holds(*variables: Any) -> bool:
        return any(counted(state.typemap[variable.name]) for variable in variables)

    def may_allocate(statement: Any) -> bool:
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            return holds(statement.value) or (isinstance(statement, ir.SetItem) and holds(statement.index))
        if not (isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr)):
            return False
        if statement.value.op == "getitem":
            return holds(statement.value.index)
        views = ("getattr", "static_getitem", "exhaust_iter", "build_tuple", "cast")
        return statement.value.op not in views and holds(statement.target)

    return not counted(state.return_type) and not any(map(may_allocate, _statements(state)))


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lighten(AnalysisPass):
    _name = "ecgx_lighten"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        if _only_borrows(state):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
            library = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return False


_signatures: dict[Any, Any] = {}


def _remembered(resolve: Callable[..., Any], function: Any, args: Any, kws: Any) -> Any:
    """The signature of a call. Numba would try all its rules, NumPy's too, for each `+` anew."""
    if kws or isinstance(function, types.Dispatcher) or not all(isinstance(x, types.Type) for x in args):
        return resolve(function, args, kws)
    key = function, tuple(args)
    if _signatures.get(key) is None:
        _signatures[key] = resolve(function, args, kws)
    return _signatures[key]


class Compiler(compiler.CompilerBase):
    def compile_extra(self, func: Any) -> Any:
        """Also without the garbage collector, which would take an eighth of the time."""
        typing = self.state.typingctx
        with ExitStack() as undo:  # Numba's lock keeps other threads' compilations out meanwhile.
            if gc.isenabled():
                gc.disable()
                undo.callback(gc.enable)
            if "resolve_function_type" not in vars(typing):
                typing.resolve_function_type = partial(_remembered, typing.resolve_function_type)
                undo.callback(delattr, typing, "resolve_function_type")
            return super().compile_extra(func)

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _UNUSED_PASSES]
        pipeline.add_pass_after(_InlineExtremes, untyped_passes.IRProcessing)
        pipeline.add_pass_after(_Lighten, typed_passes.IRLegalization)
        pipeline.finalize()
        return [pipeline]
