"""Things found by name and imported only when asked for: our own, and those of plug-ins."""

from collections.abc import Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar

from alignbench_core.errors import InputError, unknown

Item = TypeVar("Item")


class Registry(Generic[Item]):
    """Maps names to classes, given as `module:Class`. A plug-in cannot replace one of our own."""

    def __init__(self, what: str, own: Mapping[str, str]) -> None:
        self.what, self.own = what, own

    @cached_property
    def _plugins(self) -> dict[str, EntryPoint]:
        return {point.name: point for point in entry_points(group=f"alignbench.{self.what}s")}

    def names(self) -> list[str]:
        """Our own names, then the plug-ins'."""
        return [*self.own, *sorted(self._plugins.keys() - self.own.keys())]

    def get(self, name: str) -> Item:
        """An instance of the class of this name."""
        if name in self.own:
            return EntryPoint(name, self.own[name], "").load()()
        if name not in self._plugins:
            raise InputError(unknown(self.what, name, self.names()))
        try:
            return self._plugins[name].load()()
        except Exception as error:
            raise InputError(f"the {self.what} plug-in '{name}' does not load: {error}") from None
