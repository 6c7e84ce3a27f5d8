"""What NetworkX's dispatcher calls. Each function of the table is an attribute of this module.

A function takes a `Network` and, under NetworkX's names, the arguments that it honours. Any other argument must be
at its default, so one that a later NetworkX adds is declined too.
"""

import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import networkx as nx

from kq.engine.nx_backend.table import FUNCTIONS
from kq.errors import Error

# Earlier releases scale, order and return some results in other ways.
_OLDEST = (3, 6)
_RELEASE = tuple(map(int, re.findall(r"\d+", nx.__version__)[:2]))
_HARMLESS_OVERRIDES = {"__module__", "__doc__", "__dict__", "__weakref__", "__init__", "__str__", "__repr__"}

# NetworkX warns that a cached conversion misses edits to attributes. kq reads them again for each call.
warnings.filterwarnings(
    "ignore", r"(?s)Note: conversions to backend graphs .* for the 'kq' backend", UserWarning
)


class Served(NamedTuple):
    ours: Callable[..., Any]
    honoured: list[str]
    theirs: Callable[..., Any]
    signature: inspect.Signature

    def bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The graph, and all the other arguments by name."""
        bound = self.signature.bind(*args, **kwargs)
        bound.apply_defaults()
        arguments = dict(bound.arguments)
        return arguments.pop(next(iter(arguments))), arguments


@cache
def served(name: str) -> Served:
    ours = getattr(import_module(f"{__package__}.{FUNCTIONS[name][0]}"), name)
    theirs = nx.utils.backends._registered_algorithms[name].orig_func
    return Served(ours, list(inspect.signature(ours).parameters)[1:], theirs, inspect.signature(theirs))


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    if _RELEASE < _OLDEST:
        return "kq follows NetworkX 3.6"
    function = served(name)
    try:
        graph, arguments = function.bind(args, kwargs)
    except TypeError as error:
        return str(error)
    if not _is_plain(graph.__class__):
        return "the graph's class has methods of its own"
    for key, value in arguments.items():
        default = function.signature.parameters[key].default
        if key not in function.honoured:
            is_default = value == {} if key == "kwargs" else type(value) is type(default) and value == default
            if not is_default:
                return f"kq does not take `{key}`"
        # A kernel cannot call a function, and an iterator would be spent if kq declined later.
        elif isinstance(value, Iterator) or (callable(value) and not hasattr(value, "__len__")):
            return f"`{key}` is a function or an iterator"
    for reason, applies in getattr(function.ours, "declines", {}).items():
        if applies(graph, arguments):
            return f"kq does not take {reason}"
    return True


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    from kq.engine.nx_backend.costs import repays

    return repays(name, *served(name).bind(args, kwargs)) or "NetworkX is as fast for so little work"


def convert_from_nx(graph: Any, *_: object, **__: object) -> object:
    """Attributes are left for the call, which reads those that it needs."""
    from kq.engine.nx_backend.network import conversion_of

    return conversion_of(graph)


def convert_to_nx(result: object, **_: object) -> object:
    from kq.engine.nx_backend.network import Conversion

    return result.original if isinstance(result, Conversion) else result


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise AttributeError(f"kq does not serve {name!r}")
    return partial(_call, name)


def _call(name: str, /, *args: Any, **kwargs: Any) -> Any:
    from kq.engine.nx_backend.network import Degenerate, require, running

    function = served(name)
    converted, arguments = function.bind(args, kwargs)
    graph = convert_to_nx(converted)
    try:
        with running(graph) as network:
            require(network.n > 1)
            return function.ours(network, **{key: arguments[key] for key in function.honoured})
    except Error as error:
        raise NotImplementedError(error.message) from error
    except Degenerate:
        arguments.pop("kwargs", None)
    return function.theirs(graph, **arguments)


@cache
def _is_plain(kind: type) -> bool:
    """Whether it is one of NetworkX's four classes, or only adds to one."""
    known = (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph, object)
    own = {name for base in kind.__mro__ if base not in known for name in vars(base)}
    return issubclass(kind, nx.Graph) and (own - _HARMLESS_OVERRIDES).isdisjoint(dir(nx.MultiDiGraph))
