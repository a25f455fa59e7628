"""Things found by name and imported only when asked for: our own, and those of plug-ins."""

from collections.abc import Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from alignbench_core.errors import InputError, unknown

Item = TypeVar("Item")


class Registry(Generic[Item]):
    """Maps names to classes, given as `module:Class`, or to modules. A plug-in replaces none."""

    def __init__(self, what: str, own: Mapping[str, str]) -> None:
        self.what, self.own = what, own

    @cached_property
    def _plugins(self) -> dict[str, EntryPoint]:
        return {point.name: point for point in entry_points(group=f"alignbench.{self.what}s")}

    def names(self) -> list[str]:
        """Our own names, then the plug-ins'."""
        return [*self.own, *sorted(self._plugins.keys() - self.own.keys())]

    def get(self, name: str) -> Item:
        """The module of this name, or an instance of the class."""
        if name in self.own:
            return _loaded(EntryPoint(name, self.own[name], ""))
        if name not in self._plugins:
            raise InputError(unknown(self.what, name, self.names()))
        try:
            return _loaded(self._plugins[name])
        except Exception as error:
            raise InputError(f"the {self.what} plug-in '{name}' does not load: {error}") from None

    @cached_property
    def loaded(self) -> list[Item]:
        """All of them, in the order of `names`."""
        return list(map(self.get, self.names()))


def _loaded(point: EntryPoint) -> Any:
    return point.load()() if point.attr else point.load()
