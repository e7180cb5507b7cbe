"""Programs that were written for an earlier release can still make every call."""

import inspect
from functools import cached_property
from operator import attrgetter
from pathlib import Path

import pytest
import qfr

LINES = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()


def released(*kinds):
    """The name and the further words of each line of these kinds."""
    rows = [line.split() for line in LINES]
    return [pytest.param(name, words, id=name) for kind, name, *words in rows if kind in kinds]


@pytest.mark.parametrize(("name", "words"), released("function", "method"))
def test_a_call_keeps_its_arguments(name, words):
    parameters = dict(inspect.signature(attrgetter(name)(qfr)).parameters)
    parameters.pop("self", None)
    by_position = words[: words.index("*")] if "*" in words else words
    either_way = [name for name, parameter in parameters.items() if parameter.kind == parameter.POSITIONAL_OR_KEYWORD]
    assert either_way[: len(by_position)] == by_position
    assert set(words) - {"*"} <= set(parameters)
    required = {name for name, parameter in parameters.items() if parameter.default is parameter.empty}
    assert required <= set(by_position)


@pytest.mark.parametrize(("name", "bases"), released("class"))
def test_a_class_keeps_its_bases(name, bases):
    assert name in qfr.__all__
    assert set(bases) <= {base.__name__ for base in getattr(qfr, name).__mro__}


@pytest.mark.parametrize("name", [line.split()[1] for line in LINES if line.startswith("property ")])
def test_a_property_stays_one(name):
    assert isinstance(attrgetter(name)(qfr), (property, cached_property))
