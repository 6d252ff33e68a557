"""Numba's compiler, for functions that only compiled code calls.

Numba would optimise and assemble each, and then again in every caller. Here it only translates to
LLVM's language; the outermost caller is optimised, once, with all that it calls.
"""

from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from numba.core import errors, ir, ir_utils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import CPUDispatcher
from numba.core.untyped_passes import LiteralUnroll

from pins_core.kernels.dispatchers import OPTIONS
from pins_core.kernels.shortcuts import SHORTCUTS


class _Library(JITCodeLibrary):
    """One that deals with Python needs Numba's environment, and is finished as usual."""

    is_plain = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        names = [function.name for function in self._final_module.functions]
        self.is_plain = not any(name.startswith(("Py", "numba_")) for name in names)
        if self.is_plain:
            for library in dict.fromkeys(self._linking_libraries):
                self._final_module.link_in(library._get_module_for_linking(), preserve=True)
            self._finalized = True
        else:
            super().finalize()

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self.is_plain else self._codegen


@register_pass(mutates_CFG=False, analysis_only=False)
class _TakeShortcuts(FunctionPass):
    _name = "pins_take_shortcuts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                named = _global_value(state.func_ir, statement.value)
                for shortcut in SHORTCUTS:
                    if named is shortcut.function:
                        statement.value = ir.Global(named.__name__, shortcut, statement.loc)
        return True


def _global_value(function: Any, expression: Any) -> Any:
    """What `name` or `module.name` stands for; else None."""
    if isinstance(expression, ir.Expr) and expression.op == "getattr":
        owner = ir_utils.guard(ir_utils.get_definition, function, expression.value)
        return getattr(_global_value(function, owner), expression.attr, None)
    return expression.value if isinstance(expression, ir.Global) else None


class _Translator(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        passes = DefaultPassBuilder.define_nopython_pipeline(state)
        passes.add_pass_after(_TakeShortcuts, LiteralUnroll)
        passes.finalize()
        return [passes]


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile anew for each constant that is passed."""
        with suppress(errors.NumbaError):
            return super().get_call_template(tuple(map(types.unliteral, args)), kws)
        return super().get_call_template(args, kws)


def callee(function: Callable[..., Any], is_inlined: bool) -> Any:
    options = {"nopython": True, "no_cpython_wrapper": True, "forceinline": is_inlined}
    return _Callee(function, targetoptions=OPTIONS | options, pipeline_class=_Translator)
