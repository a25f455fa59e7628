"""Helpers that cost little to compile: they become machine code only as part of a kernel.

Left to itself, Numba compiles a helper anew for each set of its caller's options and for each
constant argument. It also optimises each one with all that it calls, and makes machine code that
nothing runs.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.extending import typeof_impl

from alignbench_core.runtime.lean_compiler import LeanCompiler

_options: dict[Callable[..., Any], dict[str, Any]] = {}
_usual_type = typeof_impl.dispatch(FunctionType)


def register(function: Callable[..., Any], **options: Any) -> None:
    """Let compiled code call a Python function, which is then compiled with these options."""
    _options[function] = options


@typeof_impl.register(FunctionType)
def _type_of(function: Callable[..., Any], context: Any) -> Any:
    if function in _options:
        return types.Dispatcher(_dispatcher_of(function))
    return _usual_type(function, context)


@cache
def _dispatcher_of(function: Callable[..., Any]) -> "_Helper":
    bare = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _Helper(function, targetoptions=bare | _options[function], pipeline_class=_Compiler)


class _Helper(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version serves all values of a constant argument."""
        return super().get_call_template([types.unliteral(one) for one in args], kws)


class _Compiler(LeanCompiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unlinked(target.codegen(), "helper"), *rest)


class _Unlinked(JITCodeLibrary):
    """A helper's own LLVM code. That of the helpers it calls joins it when a kernel asks."""

    _shared_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba asks for it to store the function's Python environment, which none of ours uses."""
        return _WithoutEnvironments(self._codegen)

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            whole = self._final_module.clone()
            for library in reversed(self._callees_first({})[:-1]):
                own = isinstance(library, _Unlinked)
                part = library._final_module if own else library._get_module_for_linking()
                whole.link_in(part, preserve=True)
            for function in whole.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"
            self._shared_module = whole
        return self._shared_module

    def _callees_first(self, seen: dict[Any, None]) -> list[Any]:
        for library in self._linking_libraries:
            if library not in seen:
                if isinstance(library, _Unlinked):
                    library._callees_first(seen)
                seen[library] = None
        seen[self] = None
        return list(seen)


class _WithoutEnvironments:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)
