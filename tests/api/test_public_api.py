"""Pins the public API. Run this file to rewrite the pinned list after adding to it."""

import argparse
import dataclasses
import importlib
import inspect
import pkgutil
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fecg
from fecg import cli
from fecg._cohort.table import COLUMNS
from fecg._pipeline import analyze, choice
from fecg._results import export

PINNED = Path(__file__).with_name("public_api.txt")
REFERENCES = [f"reference.{name}" for name in fecg.reference._SUBMODULES]
MODULES = ["fecg", *(f"fecg.{name}" for name in (*fecg._SUBMODULES, *REFERENCES))]
CONSTRUCTED = ("Recording", "Monitor", "Heart", "Factor", "Kernel", "Model")


def signature(function):
    """Names, kinds and plain defaults; annotations print differently in each Python."""

    def bare(parameter):
        default = parameter.default
        plain = default is parameter.empty or isinstance(default, int | float | str | tuple | None)
        return parameter.replace(annotation=parameter.empty, default=default if plain else ...)

    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([bare(p) for p in parameters if not p.name.startswith("_")]))


def describe(path, value):
    if not inspect.isclass(value):
        yield path + (signature(value) if callable(value) else "")
        return
    # A result's constructor is no promise, but a tuple can be unpacked, so its order is.
    promised = value.__name__ in CONSTRUCTED or issubclass(value, tuple)
    yield path + (signature(value) if promised else "")
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    for name in sorted({*vars(value), *(field.name for field in fields)}):
        member = getattr(value, name, None)
        if not name.startswith("_"):
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{path}.{name}{signature(member) if is_method else ''}"


def public_api():
    for name in MODULES:
        module = importlib.import_module(name)
        for member in sorted(module.__all__):
            yield from describe(f"{name}.{member}", getattr(module, member))
    for job, table in (("analyze", analyze.DETECTORS), ("extract", choice.EXTRACTORS)):
        for method in table:
            options = (f"{name}={x!r}" for name, x in choice.options_of(table, method).items())
            yield f"{job} method {method}({', '.join(options)})"
    actions = cli._parser()._actions
    commands = next(a for a in actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in sorted(commands.choices.items()):
        flags = sorted(flag for action in parser._actions for flag in action.option_strings)
        yield f"command {name} {' '.join(flags)}"
    yield f"columns summary.csv {' '.join(COLUMNS)}"
    yield f"columns beats.csv {export.CSV_HEADER.replace(',', ' ')}"


def test_the_public_api_is_the_pinned_one():
    assert list(public_api()) == PINNED.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("name", [name for name in MODULES if "reference." not in name])
def test_every_public_name_is_in_the_reference_and_has_a_docstring(name):
    listed = re.findall(r"`(\w+)`", (PINNED.parents[2] / "docs/api.md").read_text(encoding="utf-8"))
    module = importlib.import_module(name)
    assert set(module.__all__) <= set(listed)
    assert all(inspect.getdoc(getattr(module, member)) for member in module.__all__)


@pytest.mark.parametrize("name", [name for name in MODULES if "reference" not in name])
def test_help_gives_types_by_their_short_names(name):
    module = importlib.import_module(name)
    for member in (getattr(module, each) for each in module.__all__):
        if callable(member):
            assert "numpy._typing" not in pydoc.render_doc(member), member


def test_every_submodule_is_there_after_importing_fecg_alone():
    subprocess.run([sys.executable, "-c", f"import fecg; {'; '.join(MODULES)}"], check=True)


def test_every_other_module_is_private():
    public = {name for _, name, _ in pkgutil.iter_modules(fecg.__path__) if name[0] != "_"}
    assert public == {*fecg._SUBMODULES, "cli"}


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in public_api()), encoding="utf-8")
