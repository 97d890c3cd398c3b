"""Pins the public API. Run this file to rewrite the pinned list after adding to it."""

import argparse
import importlib
import inspect
import re
from pathlib import Path

import pytest

import fecg
from fecg import _analyze, _extract, _methods, cli

PINNED = Path(__file__).with_name("public_api.txt")
TWINS = [f"reference.{name}" for name in ("gp", "matched_filter", "separation", "tensor")]
MODULES = ["fecg", *(f"fecg.{name}" for name in (*fecg._SUBMODULES, *TWINS))]


def signature(function):
    """Names, kinds and plain defaults; annotations print differently in each Python."""

    def bare(parameter):
        default = parameter.default
        plain = default is parameter.empty or isinstance(default, int | float | str | tuple | None)
        return parameter.replace(annotation=parameter.empty, default=default if plain else ...)

    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([bare(p) for p in parameters if not p.name.startswith("_")]))


def describe(path, value):
    if not callable(value):
        yield path
        return
    yield path + signature(value)
    if inspect.isclass(value):
        for name, member in sorted(vars(value).items()):
            if not name.startswith("_") and inspect.isfunction(member):
                yield f"{path}.{name}{signature(member)}"
            elif not name.startswith("_"):
                yield f"{path}.{name}"


def public_api():
    for name in MODULES:
        module = importlib.import_module(name)
        for member in sorted(module.__all__):
            yield from describe(f"{name}.{member}", getattr(module, member))
    for job, table in (("analyze", _analyze.METHODS), ("extract", _extract.METHODS)):
        for method in table:
            yield f"{job} method {method}{signature(_methods.find(table, method, {}))}"
    actions = cli._parser()._actions
    commands = next(a for a in actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in sorted(commands.choices.items()):
        flags = sorted(flag for action in parser._actions for flag in action.option_strings)
        yield f"command {name} {' '.join(flags)}"


def test_the_public_api_is_the_pinned_one():
    assert list(public_api()) == PINNED.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("name", [name for name in MODULES if "reference." not in name])
def test_every_public_name_is_in_the_reference_and_has_a_docstring(name):
    listed = re.findall(r"`(\w+)`", (PINNED.parents[2] / "docs/api.md").read_text(encoding="utf-8"))
    module = importlib.import_module(name)
    assert set(module.__all__) <= set(listed)
    assert all(inspect.getdoc(getattr(module, member)) for member in module.__all__)


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in public_api()), encoding="utf-8")
