"""A key that changes whenever anything changes that a rule could read.

The key follows the rule into all that it can reach: its defaults, its enclosing variables and the globals that it
names; the functions among those, in the same way; and each object's attributes, with those of its classes.

Only what is known to be safe is let through. The search ends at plain values, and at the parts of a few libraries
whose results depend on their arguments alone. Anything else that is not Python code or data, such as `open`, a clock,
a random generator or a cache, raises `UnseenError`, and the block is built afresh.
"""

from __future__ import annotations

import builtins
import datetime
import dis
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Hashable
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cache, cached_property, lru_cache, partial
from operator import attrgetter, itemgetter
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.global_set import GlobalSetBase

from eqframe.lazy_pandas import pd

# Values that cannot change. Those of the second kind can be equal and yet differ, as in their time zones.
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...), type(NotImplemented))
PRINTED = (Decimal, Fraction, datetime.date, datetime.time, datetime.datetime, datetime.timedelta)
SEQUENCES = (tuple, list, set, frozenset, deque)
MAPPINGS = (dict, OrderedDict, defaultdict, Counter, MappingProxyType)

# Their classes and modules are not searched: they hold state that is not in their attributes.
LIBRARIES = frozenset([*sys.stdlib_module_names, "numpy", "pandas", "pyomo", "eqframe"])
# Modules, with their submodules, whose functions and classes depend on their arguments alone; and the exceptions.
PURE_MODULES = (
    *("builtins", "abc", "bisect", "_bisect", "cmath", "collections", "_collections", "copy", "dataclasses", "difflib"),
    *("enum", "fractions", "functools", "_functools", "heapq", "_heapq", "itertools", "math", "numbers", "operator"),
    *("_operator", "re", "statistics", "types", "typing", "numpy", "pandas.core", "pyomo.core", "pyomo.mpec"),
    *("pyomo.common.numeric_types", "eqframe.errors", "pydantic._internal._model_construction"),
)
IMPURE_MODULES = ("numpy.random", "numpy.lib.npyio", "numpy.lib.format", "pandas.core.computation")
PURE_IN_PANDAS = ("DataFrame", "Series", "Index", "MultiIndex", "concat", "isna", "notna")
# Functions and methods, of any library, that read a file, a clock, chance or a variable that the code does not name.
IMPURE_NAMES = frozenset(
    [
        *("open", "input", "load", "loadtxt", "genfromtxt", "fromfile", "fromregex", "memmap", "AbstractModel"),
        *("eval", "exec", "globals", "id", "__import__", "datetime64", "to_datetime", "empty", "empty_like"),
    ]
)
IMPURE_METHODS = frozenset(
    ["now", "today", "sample", "samples", "eval", "query", "__globals__", "__builtins__", "__subclasses__", "f_globals"]
)
# Base classes that hold nothing but what is in an object's own attributes.
PLAIN_BASES = (
    *("abc", "collections.abc", "enum", "numbers", "typing", "pydantic.main", "pydantic.root_model"),
    "eqframe.cases.parameters",
)
# What Python and its libraries put in a class for their own use.
BOOKKEEPING = (
    "__repr__",
    "_abc_impl",
    "model_config",
    "_generate_next_value_",
    "_new_member_",
    "_member_type_",
    "_value_repr_",
)


class UnseenError(Exception):
    """A value could change with no sign of it."""


def fingerprint(value: Any) -> Hashable:
    """Equal for two values only if no rule can tell them apart."""
    try:
        return _Search().key(value)
    except RecursionError:
        raise UnseenError("data that is nested very deeply") from None


class _Search:
    def __init__(self) -> None:
        self._visited: dict[int, tuple[int, Any]] = {}  # by id: its number, and itself so that the id stays its own

    def key(self, value: Any) -> Any:
        kind = type(value)
        if kind in PLAIN:
            return kind, value
        if kind in PRINTED or kind in _printed_by_pandas() or isinstance(value, np.number | np.bool_ | np.character):
            return kind, repr(value), value
        if id(value) in self._visited:
            return "again", self._visited[id(value)][0]
        self._visited[id(value)] = len(self._visited), value

        if isinstance(value, GlobalSetBase):  # such as pyo.Reals
            return kind, value.name
        if _is_pure(value) or (isinstance(value, Enum) and kind.__module__.startswith("pyomo.")):
            return kind, value
        if isinstance(value, type):
            return self._class(value)
        if kind is FunctionType:
            return self._function(value)
        if kind is ModuleType:
            return self._module(value)
        if (parts := _parts(value)) is not None:
            return kind, self._each(parts)
        return self._object(value)

    def _each(self, values: Any) -> Hashable:
        return tuple(self.key(value) for value in values)

    def _function(self, function: FunctionType) -> Hashable:
        code = function.__code__
        enclosing = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                enclosing[name] = cell.cell_contents
            except ValueError:
                raise UnseenError(f"'{name}', which has no value yet") from None
        reached = []
        for name, is_global, attributes in _names(code):
            if is_global and name in function.__globals__:
                reached.append(_through_modules(function.__globals__[name], attributes))
            elif is_global:
                reached.append(getattr(builtins, name, None))
            elif name in enclosing:
                reached.append(_through_modules(enclosing[name], attributes))
        own = [function.__defaults__, function.__kwdefaults__, vars(function)]
        return code, self._each(own), self._each(reached)

    def _module(self, module: ModuleType) -> Hashable:
        """A module that is handed round whole, so that any of its attributes may be read."""
        if module.__name__.partition(".")[0] in LIBRARIES:
            raise UnseenError(f"all of the module {module.__name__}")
        named = [item for item in vars(module).items() if not _is_special(item[0]) or item[0] == "__getattr__"]
        return module, self._each(named)

    def _class(self, kind: type) -> Hashable:
        if kind.__module__ in PLAIN_BASES or kind in (object, SimpleNamespace):
            return kind
        library = kind.__module__.partition(".")[0]
        if library in LIBRARIES and library != "types":  # which is where `make_dataclass` says its classes are from
            raise UnseenError(f"the class {kind.__qualname__}")
        members = [
            (name, member)
            for name, member in vars(kind).items()
            if name not in BOOKKEEPING and (not _is_special(name) or _is_method(member))
        ]
        defaults = [(each.default, each.default_factory) for each in vars(kind).get("__pydantic_fields__", {}).values()]
        metaclass = [] if type(kind).__module__.startswith("pydantic.") else [type(kind)]
        return kind, self._each([*members, *defaults, *kind.__bases__, *metaclass])

    def _object(self, value: Any) -> Hashable:
        """An object of a class that is written in Python: what it holds as a number or container, and attributes."""
        parts: list[Any] = [type(value)]
        bases: tuple[Any, ...] = type(value).__mro__
        for base in bases:
            if base in (int, float, complex, str, bytes):
                parts.append(base.__getnewargs__(value))
            elif base in SEQUENCES:
                parts.append(list(base.__iter__(value)))
            elif base in MAPPINGS:
                parts.append(list(base.items(value)))
            elif base not in (object, SimpleNamespace) and base.__module__ not in PLAIN_BASES and _is_pure(base):
                raise UnseenError(f"an object of the class {type(value).__qualname__}")
            parts += [(name, getattr(value, name)) for name in _slots(base) if hasattr(value, name)]
        parts.append(getattr(value, "__dict__", None))
        return self._each(parts)


@lru_cache(maxsize=1024)
def _slots(kind: type) -> tuple[str, ...]:
    """The names of a class's own slots, which are settled when it is made."""
    return tuple(name for name, member in vars(kind).items() if isinstance(member, MemberDescriptorType))


@cache
def _printed_by_pandas() -> tuple[type, ...]:
    """Its own kinds of `PRINTED` values."""
    return pd.Timestamp, pd.Timedelta, pd.Period, pd.Interval, type(pd.NaT), type(pd.NA)


def _parts(value: Any) -> list[Any] | None:
    """All that a container, a table or a wrapper of functions holds; None for any other object."""
    kind = type(value)
    if kind in SEQUENCES:
        return list(value)
    if kind in MAPPINGS:
        return [getattr(value, "default_factory", None), *value.keys(), *value.values()]
    if kind is np.ndarray:
        return [value.shape, str(value.dtype), value.tolist() if value.dtype.hasobject else value.tobytes()]
    if kind in (pd.DataFrame, pd.Series):
        return _table_parts(value)
    if isinstance(value, pd.Index):
        return [str(value.dtype), list(value.names), value.to_numpy()]
    if kind is slice:
        return [value.start, value.stop, value.step]
    if kind in (itemgetter, attrgetter):
        return list(value.__reduce__()[1])
    if kind is partial:
        return [value.func, value.args, value.keywords, vars(value)]
    if kind is MethodType:
        return [value.__func__, value.__self__]
    if kind is BuiltinFunctionType and not isinstance(value.__self__, ModuleType | None):  # such as costs.get
        return [value.__name__, value.__self__] if value.__name__ not in IMPURE_METHODS else None
    if kind is property:
        return [value.fget, value.fset]
    if kind is cached_property:
        return [value.func]
    if kind in (staticmethod, classmethod):
        return [value.__func__]
    # Slots and the fields of named tuples, whose values are read with each object; pydantic's mark for no default.
    if kind is MemberDescriptorType or kind.__name__ in ("_tuplegetter", "PydanticUndefinedType"):
        return []
    return None


def _table_parts(table: pd.DataFrame | pd.Series) -> list[Any]:
    added = {name: each for name, each in vars(table).items() if not name.startswith("_")}
    content: list[Any]
    if isinstance(table, pd.Series):
        categories = table.cat.categories if isinstance(table.dtype, pd.CategoricalDtype) else None
        content = [table.name, str(table.dtype), categories, table.to_numpy()]
    elif all(dtype == np.float64 for dtype in table.dtypes):  # in one piece, as a table may have many columns
        content = [table.columns, table.to_numpy()]
    else:
        content = [table.columns, *(column for _, column in table.items())]
    return [table.index, table.attrs, added, *content]


def _is_pure(value: Any) -> bool:
    """Whether it is a library's function or class that depends on its arguments alone."""
    if isinstance(value, np.ufunc):  # but not one that `frompyfunc` has made of the user's function
        return getattr(np, value.__name__, None) is value
    if not callable(value) or not isinstance(name := getattr(value, "__name__", None), str) or name in IMPURE_NAMES:
        return False
    if name in PURE_IN_PANDAS and getattr(pd, name) is value:
        return True
    home = getattr(value, "__module__", None) or ""
    # A module's name on a function proves nothing by itself: `functools.wraps` copies it.
    return _within(home, PURE_MODULES) and not _within(home, IMPURE_MODULES) and _is_member(value, home, name)


def _is_member(value: Any, module: str, name: str) -> bool:
    return getattr(sys.modules.get(module), name, None) is value


@lru_cache(maxsize=1024)
def _within(module: str, packages: tuple[str, ...]) -> bool:
    return any(module == each or module.startswith(f"{each}.") for each in packages)


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _is_method(member: Any) -> bool:
    return callable(member) or isinstance(member, classmethod | property)


def _through_modules(value: Any, attributes: tuple[str, ...]) -> Any:
    """Of `config.costs.coal`, the first thing that is no module: nothing else in those modules is read."""
    for attribute in attributes:
        if type(value) is not ModuleType:
            break
        value = getattr(value, attribute, None)
    return value


class _Name(NamedTuple):
    """A variable that code reads, and the attributes that it takes of it straight away."""

    name: str
    is_global: bool
    attributes: tuple[str, ...]


@lru_cache(maxsize=1024)
def _names(code: CodeType) -> tuple[_Name, ...]:
    """The global and enclosing variables that code reads, with the functions inside it."""
    found: list[_Name] = []
    in_chain = False  # whether the last instruction left one of them, or an attribute of it, on the stack
    for instruction in dis.get_instructions(code):
        operation = instruction.opname
        is_attribute = operation in ("LOAD_ATTR", "LOAD_METHOD")
        if operation in ("IMPORT_NAME", "STORE_GLOBAL") or (is_attribute and instruction.argval in IMPURE_METHODS):
            raise UnseenError(f"'{instruction.argval}' in {code.co_qualname}")
        if is_attribute and in_chain:
            found[-1] = found[-1]._replace(attributes=(*found[-1].attributes, instruction.argval))
        elif operation.startswith("LOAD") and operation.endswith(("GLOBAL", "GLOBALS", "NAME", "DEREF")):
            found.append(_Name(instruction.argval, not operation.endswith("DEREF"), ()))
            in_chain = True
        elif operation != "EXTENDED_ARG":
            in_chain = False
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            found += _names(constant)
    return tuple(dict.fromkeys(found))
