"""Where Numba keeps a compiled kernel: under a hash of all that decides its machine code.

Numba's own choice sees neither the files of a kernel's helpers nor the flags, and so may give stale
code. It also depends on the source's path, and so compiles again for each installation.
"""

from collections.abc import Callable
from typing import Any, Self

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache

from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import digest, source_digest


class _Locator:
    """Numba's interface for finding a function's cache."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._line, self._py_file = function.__code__.co_firstlineno, file
        libraries = numba.__version__, np.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
        version = digest(source_digest(function.__module__), *libraries)
        self._folder = cache_folder() / "compiled" / f"{function.__module__}-{version}"
        self.ensure_cache_path()

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self:
        return cls(function, file)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Results(CompileResultCacheImpl):
    _locator_classes = (_Locator,)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        _, _, (machine_code, _) = payload[0]
        if b"NRT_" in machine_code:  # it calls Numba's memory management, which must be set up
            target_context.refresh()
        return super().rebuild(target_context, payload)


class KernelCache(FunctionCache):
    """What `cache=True` would give a kernel, in our folder."""

    _impl_class = _Results

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own would first import all that it can compile, which takes longer."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
