"""The package keeps the shape that docs/development.md shows."""

import ast
import graphlib
import re
from collections import defaultdict

import pytest

from tests.processes import ROOT

PACKAGE = "spde_fenicsx"

# Each part may import only those before it.
ORDER = [
    "errors", "system", "support", "parallel", "runtime", "noise", "approximation", "parameters",
    "geometry", "surfaces", "coordinates", "readers", "mesh", "lifting", "domains", "linalg", "fem",
    "fractional", "methods", "inference", "models", "fitting", "storage", "exact", "convergence",
    "plotting", "writers", "cli", "__init__", "__main__",
]  # fmt: skip

# Names with an underscore that other modules may use, and why.
SHARED = {
    "_asdict": "It is a public method of every named tuple.",
    "_fields": "It is a public member of every named tuple.",
    "_replace": "It is a public method of every named tuple.",
    "_cpp_object": "DOLFINx offers no other way to its compiled objects.",
}


@pytest.fixture(scope="module")
def modules():
    """Each module's syntax tree, by its path within the package."""
    folder = ROOT / PACKAGE
    return {
        path.relative_to(folder).with_suffix("").parts: ast.parse(path.read_text())
        for path in folder.rglob("*.py")
    }


def imports_of(path, tree):
    """The dotted paths of all imports, also those in functions and under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = (PACKAGE, *path[: -node.level]) if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, alias.name) for alias in node.names)


def links(modules):
    """The pairs of an importing and an imported module."""
    for path, tree in modules.items():
        for top, *target in imports_of(path, tree):
            if top == PACKAGE:
                choices = [target, [*target, "__init__"], target[:-1], [*target[:-1], "__init__"]]
                yield path, next(tuple(x) for x in choices if tuple(x) in modules)


def find_cycle(modules):
    """A cycle among the files and folders that share any one folder, or None."""
    graph = defaultdict(set)
    for source, target in links(modules):
        if source != target:
            depth = next(k for k in range(len(source)) if source[k] != target[k]) + 1
            graph[source[:depth]].add(target[:depth])
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return ["/".join(path) for path in error.args[1]]
    return None


def foreign_private_names(path, tree):
    """The private names that a module imports, or that it uses and does not define itself."""
    own, used = set(), {x[-1] for x in imports_of(path, tree)}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.Attribute):
            is_on_self = isinstance(node.value, ast.Name) and node.value.id == "self"
            (own if is_on_self and isinstance(node.ctx, ast.Store) else used).add(node.attr)
    return {name for name in used - own if re.fullmatch(r"_[^_].*", name)}


def parsed(**sources):
    return {tuple(name.split("__")): ast.parse(source) for name, source in sources.items()}


def test_imports_follow_the_order(modules):
    assert {path[0] for path in modules} == set(ORDER)
    backwards = [(a, b) for a, b in links(modules) if ORDER.index(b[0]) > ORDER.index(a[0])]
    assert backwards == []


def test_no_parts_import_each_other(modules):
    assert find_cycle(modules) is None


def test_a_cycle_between_folders_is_found_although_their_modules_have_none():
    sources = {"x__a__m": "from ..b.m import f", "x__a__n": "", "x__b__m": ""}
    assert find_cycle(parsed(**sources)) is None
    late = "def f():\n    from ..a import n"
    assert set(find_cycle(parsed(**sources, x__b__n=late))) == {"x/a", "x/b"}


def test_no_module_uses_the_private_members_of_another(modules):
    found = {path: foreign_private_names(path, tree) for path, tree in modules.items()}
    assert {path: names - {*SHARED} for path, names in found.items() if names - {*SHARED}} == {}
    assert set().union(*found.values()) == {*SHARED}


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("from .other import _helper", {"_helper"}),
        ("field._model", {"_model"}),
        ("field._model = 1", {"_model"}),
        ("class A(Base):\n    def f(self): return self._inherited", {"_inherited"}),
        ("class A:\n    def f(self, other): self._x = other._x", set()),
    ],
)
def test_private_members_are_found(source, names):
    assert foreign_private_names(("module",), ast.parse(source)) == names


def test_objects_are_built_by_their_constructors(modules):
    for path, tree in modules.items():
        assert not re.search(r"__new__|__dict__|\bvars\((self|new)\b", ast.unparse(tree)), path


def test_only_one_folder_calls_petsc(modules):
    for path, tree in modules.items():
        if {name[0] for name in imports_of(path, tree)} & {"petsc4py", "slepc4py"}:
            assert path[:2] in (("linalg", "petsc"), ("runtime", "stack")), path


def test_folders_are_small_and_say_their_job(modules):
    for folder in {path[:-1] for path in modules}:
        count = sum(path[:-1] == folder for path in modules)
        assert count <= (20 if folder else 10), folder
        assert ast.get_docstring(modules[*folder, "__init__"]), folder


def test_the_tests_mirror_the_tree():
    for path in (ROOT / "tests").rglob("test_*.py"):
        folder = path.parent.relative_to(ROOT / "tests")
        assert folder.name in ("release_1", "manual") or (ROOT / PACKAGE / folder).is_dir(), path
