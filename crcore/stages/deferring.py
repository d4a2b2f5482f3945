"""Puts off the import of a library until something in it is used.

`importlib.util.LazyLoader` does not serve for another's code, as an `import` statement there is enough to load it.
"""

import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> object:
        if sys.modules.get(self.__name__) is self:
            if name == "__file__":  # `inspect` asks this of every module
                raise AttributeError(name)
            sys.modules.pop(self.__name__, None)
        return getattr(import_module(self.__name__), name)


def defer(libraries: Iterable[str]) -> None:
    """Code that imports one of them gets a stand-in, which passes on whatever is asked of it."""
    for name in libraries:
        if name not in sys.modules and (spec := find_spec(name)):
            sys.modules[name] = _StandIn(name)
            sys.modules[name].__spec__ = spec  # for code that asks whether it is installed
