"""Compiles the few inner loops of the fitting with numba, which needs no compiler on the machine.

A compiled function is plain Python. Its arguments have the types below, or are named tuples of them. It returns its
results, as an argument may be a copy. From other files it uses only numbers and compiled functions. Its loops take
their sums in the order in which they are written, whatever the processor.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from inspect import get_annotations, getfile
from pathlib import Path
from typing import Annotated, Any, Generic, ParamSpec, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Cube = Annotated[NDArray[np.float64], np.float64, 3]
Indices = Annotated[NDArray[np.int64], np.int64, 1]
IndexMatrix = Annotated[NDArray[np.int64], np.int64, 2]

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_DECLARED: list["compiled[..., Any]"] = []
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
"""A division by 0 gives infinity or NaN. No function is called from C, which would take longer to compile."""


class compiled(Generic[Arguments, Result]):
    """Marks a function to be compiled when it is first called, as numba is slow to import."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        self._file = Path(getfile(function)).read_bytes()  # now, as an upgrade may replace it before the first call
        self._types = [kind for name, kind in get_annotations(function).items() if name != "return"]
        update_wrapper(self, function)
        _DECLARED.append(self)

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        try:
            return self.machine_code(*arguments, **named)
        except TypeError:  # an array of another type or layout
            converted: Any = [_as_type(value, kind) for value, kind in zip(arguments, self._types, strict=True)]
            return self.machine_code(*converted, **named)

    @cached_property
    def machine_code(self) -> Callable[Arguments, Result]:
        import numba

        signature = [tuple(_numba_type(kind) for kind in self._types)]
        self._function.__qualname__ = f"{self._function.__name__}_{_stamp(self)}"
        code: Callable[Arguments, Result]
        with suppress(OSError, RuntimeError, EOFError, pickle.UnpicklingError):
            code = numba.njit(signature, cache=True, **OPTIONS)(self._function)
            return code
        code = numba.njit(signature, **OPTIONS)(self._function)  # the cache is damaged, or cannot be written
        return code

    @property
    def sources(self) -> bytes:
        """All that the machine code is made from. numba itself notices a change only in the function's own file."""
        kinds = get_annotations(self._function).values()
        sources = self._file + repr((OPTIONS, [getattr(kind, "_fields", ()) for kind in kinds])).encode()
        for name in self._function.__code__.co_names:
            used = self._function.__globals__.get(name)
            if isinstance(used, compiled) and used is not self:
                sources += used.sources
            elif isinstance(used, int | float):
                sources += repr(used).encode()
        return sources

    @property
    def _numba_type_(self) -> object:
        """This lets one compiled function call another."""
        import numba

        return numba.typeof(self.machine_code)


def declared() -> list[compiled[..., Any]]:
    """Every compiled function that has been imported, folder by folder, so that those which call each other adjoin."""
    return sorted(_DECLARED, key=lambda function: function.__module__)


def load_all() -> None:
    """Compiles every function that has been imported, or loads it from the cache."""
    for function in _DECLARED:
        _ = function.machine_code


def _stamp(function: compiled[..., Any]) -> str:
    """Names the function's files in the cache, which nodes of several kinds may write to at once.

    numba replaces a file in one step, but lists all the kinds of processor in one index. With an index for each, and
    one signature for each function, all who write to a file write the same code.
    """
    import numba
    from numba.core.registry import cpu_target

    processor = cpu_target.target_context.codegen().magic_tuple()
    made_with = repr((processor, numba.__version__, np.__version__)).encode()
    return hashlib.sha256(made_with + function.sources).hexdigest()[:12]


def _numba_type(kind: Any) -> object:
    from numba import from_dtype, types

    if kind in (float, int, bool):
        return from_dtype(np.dtype(kind))
    if isinstance(kind, type):
        return types.BaseTuple.from_types([_numba_type(field) for field in get_annotations(kind).values()], kind)
    _, number, dimensions = get_args(kind)
    return types.Array(from_dtype(np.dtype(number)), dimensions, "C")


def _as_type(value: Any, kind: Any) -> object:
    if kind in (float, int, bool):
        return kind(value)
    if isinstance(kind, type):
        return kind(*map(_as_type, value, get_annotations(kind).values()))
    _, number, _ = get_args(kind)
    return np.asarray(value).astype(number, order="C", casting="same_kind")
