"""Dependencies point one way, as docs/code-map.md draws them."""

import ast
import graphlib
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE, CPP = ROOT / "python/fecg", ROOT / "cpp"

# A part may use those on its own line and on earlier ones, and none may come back to itself.
PYTHON_LAYERS = [
    "_core",
    "_base",
    "_samples",
    "_signal",
    "tensor matched_filter separation gp",
    "measures",
    "io",
    "_results",
    "_unmixing",
    "_methods",
    "_pipeline",
    "_scoring simulation reference datasets _plots report _review _cohort",
    "__init__",
    "cli __main__",
]
CPP_LAYERS = [
    "include",
    "src/support",
    "src/dsp src/text",
    "src/papers/fourier",
    "src/papers/baselines",
    "src/papers/tensor src/papers/matched_filter src/papers/separation src/papers/gp",
    "src/detector/stages",
    "src/detector/sources",
    "src/detector/batch",
    "src/detector/live",
    "src/waveform",
    "src/c_api bindings probe",
    "examples tests",
]


def imports(node, method=None):
    """Each module that `node` imports, and whether it does so in the body of a class's method."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING":
            continue  # only names a type, and never runs
        if isinstance(child, ast.Import):
            yield from ((alias.name, method) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            assert child.level == 0, "imports are absolute"
            yield from ((f"{child.module}.{alias.name}", method) for alias in child.names)
        opens = isinstance(node, ast.ClassDef) and isinstance(child, ast.FunctionDef)
        yield from imports(child, method or opens)


def module_file(name):
    """The file that defines a dotted name."""
    path = PACKAGE.parent.joinpath(*name.split("."))
    for place in (path, path.parent):
        if place.with_suffix(".pyi").is_file():
            return PACKAGE / "_core/__init__.py"
        for file in (place.with_suffix(".py"), place / "__init__.py"):
            if file.is_file():
                return file
    raise AssertionError(f"{name} does not exist")


def python_uses():
    """(file, the file it imports, whether only a method imports it)."""
    for file in sorted(PACKAGE.rglob("*.py")):
        for name, in_method in imports(ast.parse(file.read_text(encoding="utf-8"))):
            if name.split(".")[0] == "fecg" and (used := module_file(name)) != file:
                yield file, used, in_method


def cpp_uses():
    for file in sorted(CPP.rglob("*")):
        if file.suffix in (".c", ".h", ".cpp", ".hpp"):
            for name in re.findall(r'#\s*include "(.+?)"', file.read_text(encoding="utf-8")):
                places = (file.parent, CPP / "src", CPP / "include")
                if found := [place / name for place in places if (place / name).is_file()]:
                    yield file, found[0].resolve(), False


def part_of(file, root, layers):
    """The number of a file's layer, and the name of its part."""
    path = file.relative_to(root).with_suffix("").as_posix() + "/"
    for layer, parts in enumerate(layers):
        for part in parts.split():
            if path.startswith(part + "/"):
                return layer, part
    raise AssertionError(f"{file} has no place in the layout")


def check_order(uses, root, layers):
    files, parts = graphlib.TopologicalSorter(), graphlib.TopologicalSorter()
    for file, used, in_method in uses:
        user, provider = part_of(file, root, layers), part_of(used, root, layers)
        if provider[0] > user[0] or (in_method and user[1] == provider[1] == "_results"):
            # A result's convenience, such as Analysis.plot, may reach forward from its body.
            assert in_method, f"{file} uses {used}, which comes later"
            assert user[1] == "_results" or provider[1] == "_plots", f"{file} defines no result"
            continue
        files.add(file, used)
        if user != provider:
            parts.add(user, provider)
    files.prepare()
    parts.prepare()


def test_python_imports_follow_the_layout():
    check_order(python_uses(), PACKAGE, PYTHON_LAYERS)


def exports(package):
    """The dotted names that a private package gives to the others.

    Its `__init__` imports them, and lists them in `__all__`. Where that would load much that a run
    does not need, it lists in `EXPORTS` the names that may be taken from each module.
    """
    module = importlib.import_module(f"fecg.{package}")
    homes = getattr(module, "EXPORTS", {})
    names = [f"{home}.{name}" for home in homes for name in homes[home].split()]
    return {f"fecg.{package}.{name}" for name in names or module.__all__}


def is_exported(name):
    """Of a public package, only the names in its `__init__` are; its modules begin with "_"."""
    _, package, *inner = name.split(".")
    if not inner or package == "_core":
        return True
    if any(word.startswith("_") for word in inner):
        return False
    return package[0] != "_" or name in exports(package)


def foreign_names(file):
    """What a file takes from other packages. Of a whole module, that is each name that it uses."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    used = [ast.unparse(n).split(".") for n in ast.walk(tree) if isinstance(n, ast.Attribute)]
    modules = {
        f"{node.module}.{alias.name}": alias.asname or alias.name
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("fecg._")
        for alias in node.names
        if module_file(f"{node.module}.{alias.name}").stem == alias.name
        and node.module.count(".") == 1
    }
    for name, _ in imports(tree):
        if name.startswith("fecg.") and name.split(".")[1] != file.relative_to(PACKAGE).parts[0]:
            inner = {f"{name}.{part[1]}" for part in used if part[0] == modules.get(name)}
            yield from inner or [name]


def test_a_package_uses_only_what_another_exports():
    for file in sorted(PACKAGE.rglob("*.py")):
        for name in foreign_names(file):
            assert is_exported(name), f"{file} imports {name}, which is not exported"


@pytest.mark.parametrize(
    "name",
    [
        "fecg.io._read.read",
        "fecg._results.archive.pack",
        "fecg._results.store",
        "fecg._results.store.parse",
        "fecg._signal.detector.run",
        "fecg._base.checks._times",
        "fecg._base.checks",
        "fecg._base.threads.VALUES_IN_FLIGHT",
        "fecg._samples.files.Store",
    ],
)
def test_a_private_import_is_caught(name):
    assert not is_exported(name)


def test_cpp_includes_follow_the_layout():
    check_order(cpp_uses(), CPP, CPP_LAYERS)


def test_the_embedded_core_needs_no_paper():
    for file, used, _ in cpp_uses():
        if file.is_relative_to(CPP / "src") and not file.is_relative_to(CPP / "src/papers"):
            assert not used.is_relative_to(CPP / "src/papers"), f"{file} uses {used}"


@pytest.mark.parametrize(
    ("pairs", "error"),
    [
        ([("_base/a", "io/b")], AssertionError),
        ([("io/a", "io/b"), ("io/b", "io/a")], graphlib.CycleError),
        ([("gp/a", "tensor/b"), ("tensor/c", "gp/d")], graphlib.CycleError),
    ],
)
def test_a_step_forward_and_a_circle_are_caught(pairs, error):
    with pytest.raises(error):
        check_order([(PACKAGE / a, PACKAGE / b, False) for a, b in pairs], PACKAGE, PYTHON_LAYERS)


def test_the_package_has_at_most_eight_loose_modules():
    assert len(list(PACKAGE.glob("*.py"))) <= 8
