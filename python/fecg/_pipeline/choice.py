"""From the name of a method to its function."""

import functools
import importlib
import inspect
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from fecg._base.checks import choice, flag
from fecg._signal.plan import Plan

Method: TypeAlias = str | Callable[..., ArrayLike]

# Each as "module:function".
DETECTORS = {
    "auto": "auto:detect",
    "cp": "cp:detect",
    "matched_filter": "matched_filter:detect",
    "pica": "pica:detect",
}
EXTRACTORS = {
    "auto": "waveform:extract",
    "cp": "cp:extract",
    "ica": "ica:extract",
    "pica": "pica:extract",
    "pitucker": "docobt:extract_pitucker",
    "docobt": "docobt:extract",
    "gp": "gp:extract",
    "template": "baselines:template",
    "kalman": "baselines:kalman",
    "adaptive": "baselines:adaptive",
}


def find(
    table: Mapping[str, str], method: Method, options: Mapping[str, Any]
) -> Callable[..., Any]:
    """The function that `table` names as "module:function", once it is known to take `options`.

    Each is called as function(recording, threads=threads, **options). With `published`, the
    module's `PAPER_OPTIONS` stand in for the defaults, and the caller's own options still count.
    """
    if callable(method):
        _check_function(method, options)
        own = _module("own")
        return functools.partial(own.extract if table is EXTRACTORS else own.detect, method)
    name, function_name = table[choice("method", method, table)].split(":")
    module = _module(name)
    function: Callable[..., Any] = getattr(module, function_name)
    if not options:
        return function
    known = [p for p in list(inspect.signature(function).parameters)[1:] if p != "threads"]
    published = flag("published", options.get("published", False))
    if published and "published" not in known:
        raise ValueError(f"method {method!r} has no published form; leave published out")
    for option in options:
        if option not in (*known, "published"):
            accepted = f"its options are {', '.join(known)}" if known else "it has none"
            raise TypeError(f"method {method!r} has no option {option!r}; {accepted}")
    constants = getattr(module, "PAPER_OPTIONS", {}) if published else {}
    return functools.partial(function, **{key: constants[key] for key in known if key in constants})


def plan_of(table: Mapping[str, str], method: Method) -> Plan:
    """What the method's module declares of long recordings."""
    name = "own" if callable(method) else table[method].partition(":")[0]
    return getattr(_module(name), "PLAN", Plan())


def name_of(method: Method) -> str:
    return str(_module("own").name_of(method)) if callable(method) else method


def _check_function(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    if options.get("fetuses", 1) != 1:
        raise ValueError("a function gives one fetus; leave fetuses out")
    try:
        inspect.signature(function).bind(None, **options)
    except TypeError as error:
        given = "".join(f", {option}=" for option in options)
        raise TypeError(f"{name_of(function)} cannot take (recording{given}): {error}") from None
    except ValueError:  # a compiled function may have no signature
        pass


@functools.cache
def _module(name: str) -> ModuleType:
    return importlib.import_module(f"fecg._methods.{name}")
