"""Every name, argument and flag that was ever released is still there, and means the same.

`released_surface.json` only ever gains entries.
"""

import inspect
import json
import operator
from pathlib import Path

import click
import pytest

import spray
from spray.cli.entry import app

RELEASED = json.loads(Path(__file__).with_name("released_surface.json").read_text())


def arguments_of(function):
    return [
        [each.name, each.kind.name.lower(), "required" if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def flags_of(name):
    flags = {}
    for each in app.get_command(click.Context(app), name).params:
        is_option = isinstance(each, click.Option)
        traits = {
            "argument": not is_option,
            "switch": is_option and each.is_flag,
            "required": each.required,
            "repeatable": each.multiple,
            f"default={each.default}": isinstance(each.default, str),
        }
        flag = "/".join(each.opts + each.secondary_opts) if is_option else each.metavar
        flags[flag] = " ".join(trait for trait, holds in traits.items() if holds)
    return flags


def test_the_names():
    assert sorted(spray.__all__) == sorted(RELEASED["names"])
    assert issubclass(spray.InputError, spray.SprayError)


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_function_keeps_its_arguments(name):
    released, now = RELEASED["python"][name], arguments_of(operator.attrgetter(name)(spray))
    by_place = [each for each in released if each[1] != "keyword_only"]
    assert now[: len(by_place)] == by_place
    assert [each for each in released if each not in now] == []
    assert [each for each in now if each not in released and each[2] == "required"] == []


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_keeps_its_flags(name):
    released, now = RELEASED["commands"][name], flags_of(name)
    assert released.items() <= now.items()
    assert [flag for flag, traits in now.items() if flag not in released and "required" in traits] == []
