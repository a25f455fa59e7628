"""Numba's compiler, without the work that code free of allocation and closures never needs."""

from typing import Any

from numba import types
from numba.core.compiler import Compiler, Flags

_NEEDLESS = {"nopython_rewrites", "inline_closure_likes", "with_lifting", "LiteralPropagation"}
_DEFAULT_FLAGS = Flags().values()
_signatures: dict[Any, Any] = {}


class LeanCompiler(Compiler):
    """For the option `pipeline_class`."""

    def __init__(
        self, typing: Any, target: Any, library: Any, args: Any, result: Any, flags: Any, *rest: Any
    ) -> None:
        super().__init__(_Typing(typing), target, library, args, result, _Flags(flags), *rest)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [one for one in pipeline.passes if one[0].name() not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


class _Flags(Flags):
    """They are hashed and compared for each operator of each line, so this must be quick."""

    def values(self) -> Any:
        return _DEFAULT_FLAGS | self._values


class _Typing:
    """Numba tries dozens of rules to find the type of `a + b`. This remembers the answer."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws or not all(isinstance(one, types.Type) for one in args):
            return self._context.resolve_function_type(function, args, kws)
        key = function, *args
        if _signatures.get(key) is None:
            _signatures[key] = self._context.resolve_function_type(function, args, kws)
        return _signatures[key]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)
