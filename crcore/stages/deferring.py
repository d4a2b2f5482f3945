"""Puts off the import of a library until something in it is used.

`importlib.util.LazyLoader` does not serve for another's code, as an `import` statement there is enough to load it.
"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> object:
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@contextmanager
def deferred(libraries: Iterable[str]) -> Iterator[None]:
    """Code that imports one of them meanwhile gets a stand-in, which passes on whatever is asked of it."""
    stand_ins = {name: _StandIn(name) for name in libraries if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for stand_in in stand_ins.values():
            stand_in.withdraw()
