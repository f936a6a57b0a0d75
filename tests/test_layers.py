"""Imports run one way."""

import ast

from tests.running import ROOT

LAYERS = [
    "__main__", "cli", "tools", "__init__", "api", "result", "runtime", "plan", "budget", "costs", "options",
    "progress", "queries", "formats", "compress", "solvers", "graph", "columns", "kernel", "errors", "limits",
    "version",
]  # fmt: skip


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_module_imports_from_above_and_only_the_backend_imports_ray():
    for path in (ROOT / "spray").rglob("*.py"):
        own = LAYERS.index(path.relative_to(ROOT / "spray").parts[0].removesuffix(".py"))
        for name in imports_of(path):
            package, _, rest = name.partition(".")
            assert package != "spray" or LAYERS.index(rest.partition(".")[0]) >= own, f"{path} imports {name}"
            assert package != "ray" or path.name.startswith("ray_"), path
