"""From the name of a method to its function."""

import functools
import importlib
import inspect
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from fecg._base.checks import choice, flag
from fecg._signal import Call, Plan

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
_USUAL = Plan()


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
    function: Callable[..., Any] = getattr(_module(name), function_name)
    if table is EXTRACTORS:
        function = functools.partial(_with_call, method, function)
    if not options:
        return function
    known = options_of(table, method)
    published = flag("published", options.get("published", False))
    if published and "published" not in known:
        raise ValueError(f"method {method!r} has no published form; leave published out")
    for option in options:
        if option not in (*known, "published"):
            accepted = f"its options are {', '.join(known)}" if known else "it has none"
            raise TypeError(f"method {method!r} has no option {option!r}; {accepted}")
    constants = getattr(_module(name), "PAPER_OPTIONS", {}) if published else {}
    return functools.partial(function, **{key: constants[key] for key in known if key in constants})


def options_of(table: Mapping[str, str], method: str) -> dict[str, Any]:
    """Each with its default. An extractor has a published form if it has `PAPER_OPTIONS`."""
    name, function_name = table[method].split(":")
    _, *own = inspect.signature(getattr(_module(name), function_name)).parameters.values()
    options = {each.name: each.default for each in own if each.name != "threads"}
    if table is EXTRACTORS:
        options |= Call._field_defaults
        if not hasattr(_module(name), "PAPER_OPTIONS"):
            del options["published"]
    return options


def _with_call(
    method: str, extract: Callable[..., Any], recording: Any, /, *, threads: int, **options: Any
) -> Any:
    """What every extractor is given goes into one `Call`, and its own options stay keywords."""
    shared = {name: options.pop(name, usual) for name, usual in Call._field_defaults.items()}
    return extract(Call(method, recording, threads, **shared), **options)


def plan_of(method: Method) -> Plan:
    """What an extractor's module declares of long recordings."""
    name = "own" if callable(method) else EXTRACTORS[method].partition(":")[0]
    return getattr(_module(name), "PLAN", _USUAL)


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
