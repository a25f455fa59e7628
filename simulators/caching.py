"""Keeping what is made from input files: in this process, and in the cache for all processes."""

from collections.abc import Callable
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from alignbench_core import cache
from alignbench_core.parameters import Parameters
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import digest, file_digest, source_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])


def by_content(maxsize: int) -> Callable[[_Function], _Function]:
    """An `lru_cache` that notices when a file changes which one of the arguments names."""

    def decorate(function: _Function) -> _Function:
        cached = lru_cache(maxsize)(lambda contents, *arguments: function(*arguments))

        @wraps(function)
        def call(*arguments: Any) -> Any:
            return cached(tuple(map(_content, arguments)), *arguments)

        return cast(_Function, call)

    return decorate


def _content(argument: object) -> str | None:
    if isinstance(argument, Parameters):
        return str(argument.identity())
    return file_digest(argument) if isinstance(argument, Path) else None


def cached_folder(kind: str, build: Callable[[Path], None], *inputs: object) -> Path:
    """What `build` makes of some inputs, which are JSON values. An edit to its code builds anew."""
    key = digest(*inputs, source_digest(build.__module__))
    return cache.ensure(cache_folder() / kind / key, 1, build).folder
