"""Imports run one way, and only a query's own file knows which query it is."""

import ast
import graphlib

from spray.queries.table import QUERIES
from tests.running import ROOT

LAYERS = [
    "__main__", "cli", "csgraph", "nx_backend", "__init__",
    "tools", "api", "execution", "preparation", "context", "workers", "planning",
    "queries", "rows", "search", "inputs", "store", "storage", "options", "checks", "aliases", "progress", "compress",
    "solvers", "graph", "columns", "kernels", "arrays", "platforms", "errors", "limits", "version",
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
            assert package != "spray" or LAYERS.index(rest.partition(".")[0] or "__init__") >= own, (
                f"{path} imports {name}"
            )
            assert package != "ray" or path.name.startswith("ray_"), path


def test_the_drop_ins_stand_on_the_public_api_alone():
    for path in (ROOT / "spray" / "csgraph.py", *(ROOT / "spray" / "nx_backend").glob("*.py")):
        assert not [name for name in imports_of(path) if name.startswith("spray.") and "nx_backend" not in name], path


def test_nothing_but_verify_asks_which_query_it_is():
    classes = {path.rpartition(":")[2] for path, _ in QUERIES.values()}
    for path in (ROOT / "spray").rglob("*.py"):
        if "verify" in path.parts:
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            is_test = isinstance(node, ast.Compare | ast.MatchValue)
            if is_test or (isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass")):
                named = {getattr(part, "id", None) for part in ast.walk(node)} & classes
                named |= {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)} & set(QUERIES)
                assert not named, f"{path}, line {node.lineno}"


def test_queries_holds_only_queries_and_tests_mirror_the_packages():
    files = {path.stem for path in (ROOT / "spray" / "queries").iterdir()} - {"__pycache__"}
    assert files == {*QUERIES, "base", "table", "__init__"}
    for package in (ROOT / "spray").glob("*/__init__.py"):
        assert list((ROOT / "tests" / package.parent.name).glob("test_*.py")), package.parent.name


def test_no_import_cycle_not_even_for_type_checking():
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "spray").rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    imported = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports_of(path)} & paths.keys()
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(imported).static_order())) == len(paths)
