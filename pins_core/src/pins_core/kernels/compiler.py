"""From a lean kernel to object code that needs no Numba."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from llvmlite import binding as llvm
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from pins_core.kernels.entry import entry_module, numba_type
from pins_core.kernels.machine_code import symbols
from pins_core.kernels.signatures import Kind, NeedsNumba

_COUNTING = ("NRT_incref", "NRT_decref")  # Numba's pass prunes them, and knows them by name
# The counting must go before the loops that hold it can be vectorised.
_EARLY_PASSES = (
    *("global_dead_code_eliminate", "sroa", "simplify_cfg", "instruction_combine"),
    *("always_inliner", "instruction_combine", "simplify_cfg", "refprune"),
)


def _undefined(module: Any) -> list[str]:
    values = chain(module.functions, module.global_variables)
    return [each.name for each in values if each.is_declaration and each.name[:5] != "llvm."]


@contextmanager
def _without_collecting() -> Iterator[None]:
    """A translation makes a million objects, and few of them are garbage."""
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # into the oldest generation, without a look at them
            gc.freeze()
            gc.unfreeze()
        if collects:
            gc.enable()


def _optimize(module: Any, codegen: Any, entry: str) -> None:
    for each in chain(module.functions, module.global_variables):
        if not each.is_declaration and each.name not in (entry, *_COUNTING):
            each.linkage = llvm.Linkage.internal
    early = llvm.create_new_module_pass_manager()
    for name in _EARLY_PASSES:
        getattr(early, f"add_{name}_pass")()
    full, builder = codegen._module_pass_manager()
    early.run(module, codegen._pass_builder(opt=0))
    full.run(module, builder)


def prepare() -> None:
    """Load Numba's tables of functions, as its first compilation would."""
    with global_compiler_lock, _without_collecting():
        cpu_target.typing_context.refresh()
        cpu_target.target_context.refresh()


def object_code(callee: Any, signature: Kind, name: str) -> bytes:
    """It defines the `machine_code.Entry` of that name."""
    context = cpu_target.target_context
    codegen, kinds = context.codegen(), tuple(numba_type(signature))
    with global_compiler_lock, _without_collecting():
        callee.compile(kinds)
        compiled = callee.overloads[kinds]
        module = llvm.parse_assembly(str(entry_module(context, compiled.fndesc, signature, name)))
        module.link_in(compiled.library._get_module_for_linking(), preserve=True)
        _optimize(module, codegen, name)
        is_bound = any(each.name.startswith("numba.dynamic") for each in module.global_variables)
        has_svml = vars(config)["USING_SVML"]  # a library that only Numba loads
        missing = [each for each in _undefined(module) if each not in symbols()]
        if is_bound or has_svml or not all(hasattr(ctypes.pythonapi, each) for each in missing):
            raise NeedsNumba
        return bytes(codegen._tm.emit_object(module))
