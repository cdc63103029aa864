"""The public docstrings name what they should, and their examples give what they show."""

import dataclasses
import doctest
import inspect
import re

import pytest

import apcli
from apcli import estimator

PUBLIC = [getattr(module, name) for module in (apcli, estimator) for name in module.__all__]
FUNCTIONS = [thing for thing in PUBLIC if inspect.isfunction(thing)]
RECORDS = [t for t in PUBLIC if dataclasses.is_dataclass(t) and t is not apcli.Dataset]
CLASSES = [thing for thing in PUBLIC if inspect.isclass(thing)]


def name_of(thing):
    return thing.__name__


def described(thing):
    """The names that have an entry under Parameters or Attributes."""
    heads = re.findall(r"^([\w, ]+) : |^\*\*(\w+)$", inspect.getdoc(thing), re.MULTILINE)
    return {name for head in heads for name in "".join(head).split(", ")}


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_a_function_describes_its_parameters_result_and_failures(function):
    signature, text = inspect.signature(inspect.unwrap(function)), inspect.getdoc(function)
    assert described(function) >= set(signature.parameters)
    assert ("Returns\n---" in text) == (signature.return_annotation is not None)
    assert "Raises\n---" in text and ">>> " in text


@pytest.mark.parametrize("record", RECORDS, ids=name_of)
def test_a_record_describes_its_fields(record):
    assert described(record) >= set(record.__annotations__)


@pytest.mark.parametrize("thing", [*FUNCTIONS, *CLASSES, apcli.Clustering.to_frame], ids=name_of)
def test_the_example_gives_what_it_shows(thing):
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {}, thing.__name__, None, 0)
    assert not doctest.DocTestRunner().run(example).failed
