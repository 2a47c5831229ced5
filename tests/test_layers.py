"""Imports run one way: a layer knows only those before it."""

import ast

from tests.processes import ROOT

LAYERS = [
    {"errors", "extras", "system", "stack", "threads", "checks", "limits", "progress"},
    {"parallel", "files", "cache"},
    {"approximation", "native", "gmsh_session", "parameters"},
    {"readers", "methods", "axes"},
    {"surfaces", "coordinates"},
    {"domains"},
    {"fem"},
    {"linalg"},
    {"field", "noise", "model", "gmrf", "advice", "layout", "marginals", "inference"},
    {"convergence", "exact"},
    {"writers", "plotting"},
    {"cli"},
    {"__init__", "__main__"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported_modules(parts, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(parts[: -node.level]) if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def test_imports_follow_the_layers():
    for path in (ROOT / "spde_fenicsx").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for module in imported_modules(parts, ast.parse(path.read_text())):
            if module[0] == "spde_fenicsx":
                assert DEPTH[module[1]] <= DEPTH[parts[1]], (path, module)
            if module[0] in ("petsc4py", "slepc4py"):
                assert parts[1] in ("linalg", "stack"), path
