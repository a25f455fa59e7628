"""The one place that decides how code is compiled.

A `kernel` is entered from Python, once per batch. A `helper` is called from compiled code.
Neither may allocate or return a new array: callers pass in scratch made with NumPy. In exchange
Numba counts no references, which it would do atomically on every call in the inner loops.
"""

import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.extending import register_jitable
from numpy.typing import NDArray

from alignbench_core.compiled.kernel_cache import KernelCache
from alignbench_core.storage.hashes import source_digest
from alignbench_core.system.garbage import collector_paused

wide = cast(Callable[[Any], int], np.int64)
"""Widen to int64. Numba's own `int()` keeps a narrow type, and its sign."""
flag = cast(Callable[[bool], bool], np.bool_)
"""A constant argument. For a bare `True`, Numba would compile the function called once more."""

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Array = NDArray[Any]
Record = Any
"""One element of a structured array. In compiled code its fields are attributes."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_compile_seconds = 0.0


def compile_seconds() -> float:
    """How long this process has spent compiling or loading kernels, which no clock may count."""
    return _compile_seconds


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        source_digest(function.__module__)  # now, as the files may be edited before it is called
        _compile_through_cache(dispatcher)
    return cast(_Function, dispatcher)


def helper(function: _Function) -> _Function:
    """Compile into the kernels that call it. Called from Python, it runs uncompiled."""
    # Unless told, it would inherit `forceinline` from its caller, and pass that on to all it calls.
    return cast(_Function, register_jitable(forceinline=False, **_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """A helper that LLVM always inlines: for inner loops, or with many arrays to pass."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def view(function: _Function) -> _Function:
    """A tiny helper that returns a slice. Numba allows that only if it inlines the source."""
    return cast(_Function, numba.njit(inline="always")(function))


def _compile_through_cache(dispatcher: Any) -> None:
    """Let one process at a time compile a kernel: Numba's cache does not survive a race."""
    compile_signature, function = dispatcher.compile, dispatcher.py_func

    def compile_alone(signature: Any) -> Any:
        global _compile_seconds
        before, started = _compile_seconds, time.perf_counter()
        if not isinstance(dispatcher._cache, KernelCache):
            dispatcher._cache = KernelCache(function)
        lock = Path(dispatcher._cache.cache_path) / f"{function.__name__}.lock"
        with FileLock(lock), collector_paused():
            try:
                return compile_signature(signature)
            except (EOFError, pickle.UnpicklingError):  # a cut-off cache file
                dispatcher._cache.flush()
                return compile_signature(signature)
            finally:
                _compile_seconds = before + time.perf_counter() - started

    dispatcher.compile = compile_alone
