"""`help()` on every public call is a whole manual page, and the signatures agree with the options' declarations."""

import ast
import dataclasses
import doctest
import inspect
import re
from typing import get_args

import click
import pytest

import spray
from spray.cli.entry import app
from spray.options import OPTIONS, GraphOptions, RunOptions, Solver
from spray.solvers.table import BREADTH_FIRST, SOLVERS
from tests.running import ROOT

CLASSES = {"Graph": spray.Graph, "Result": spray.Result}
CALLS = {name: getattr(spray, name) for name in spray.__all__ if inspect.isfunction(getattr(spray, name))}
for owner, kind in CLASSES.items():
    CALLS |= {f"{owner}.{name}": getattr(each, "fget", each) for name, each in vars(kind).items() if name[0] != "_"}


@pytest.mark.parametrize("name", CALLS | CLASSES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc((CALLS | CLASSES)[name])
    ran = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {"spray": spray}, name, None, 0))
    assert ran.attempted and not ran.failed


@pytest.mark.parametrize("name", CALLS)
def test_the_help_has_each_parameter_with_a_real_type_and_what_comes_back(name):
    text, signature = inspect.getdoc(CALLS[name]), inspect.signature(CALLS[name])
    assert "Returns\n-------\n" in text
    assert not re.search(r"\bAny\b", str(signature))
    for parameter in signature.parameters.keys() - {"self"}:
        assert re.search(rf"^\**{parameter} : \S.*\n +\S", text, re.MULTILINE), parameter


@pytest.mark.parametrize(("function", "lacks"), [(spray.load, "like"), (spray.prepare, "solver")])
def test_a_signature_has_each_option_as_it_is_declared(function, lacks):
    parameters = inspect.signature(function).parameters
    for field in (*dataclasses.fields(GraphOptions), *dataclasses.fields(RunOptions)):
        if field.name != lacks:
            assert parameters[field.name].default == field.default
            assert parameters[field.name].annotation == {"memory": "int | str | None"}.get(field.name, field.type)


def test_the_type_of_solver_lists_the_solvers():
    assert get_args(Solver) == ("auto", *SOLVERS, BREADTH_FIRST)


def test_a_message_names_only_options_that_there_are_and_never_spells_a_flag_itself():
    context = click.Context(app)
    known = {each.name for name in app.list_commands(context) for each in app.get_command(context, name).params}
    flags = re.compile("|".join(rf"--{name.replace('_', '-')}(?![\w-])" for name in known))
    for path in (ROOT / "spray").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())) if "cli" not in path.parts else ():
            called = getattr(getattr(node, "func", None), "id", "")
            if called == "option" and isinstance(node.args[0], ast.Constant):
                assert node.args[0].value in known | set(OPTIONS), f"{path}, line {node.lineno}"
            if called.endswith("Error") and "spray " not in (text := ast.unparse(node)):
                assert not flags.search(text), f"{path}, line {node.lineno}"
