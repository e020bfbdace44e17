"""Every public name has a NumPy-style docstring that covers its parameters, and every verb has an example."""

import dataclasses
import importlib
import inspect
import re

import pytest

import motiondb
from tests.compatibility import surface


def public_objects():
    found = {result.__qualname__ + f" of {result.__module__}": result for result in surface.RESULTS}
    for package in surface.PACKAGES:
        module = importlib.import_module(f"motiondb{package}")
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value) or inspect.isclass(value):
                found[f"{module.__name__}.{name}"] = value
    for name, owner in list(found.items()):
        for member, value in vars(owner).items() if inspect.isclass(owner) else ():
            if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                found[f"{name}.{member}"] = value
    return found


PUBLIC = public_objects()


def documented(docstring, *headings):
    """The names that the entries of these sections begin with."""
    sections = re.split(r"^(\w[\w ]+)\n-{3,}\n", docstring, flags=re.MULTILINE)
    text = "".join(body for heading, body in zip(sections[1::2], sections[2::2], strict=True) if heading in headings)
    entries = re.findall(r"^(\S[^:\n]*)", text, re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def parameters(value):
    if isinstance(value, property) or (inspect.isclass(value) and issubclass(value, BaseException)):
        return set()
    if dataclasses.is_dataclass(value):
        return {field.name for field in dataclasses.fields(value) if field.name[0] != "_"}
    return set() if value in surface.OPENED else set(inspect.signature(value).parameters) - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_covers_the_parameters_and_the_result(name):
    value = PUBLIC[name]
    docstring = inspect.cleandoc(value.__doc__ or "")
    assert docstring and not docstring.startswith(f"{getattr(value, '__name__', '')}(")
    # A result type may leave the fields that it inherits to its base's docstring.
    bases = value.__mro__[1:] if inspect.isclass(value) else ()
    inherited = set().union(*(parameters(base) for base in bases if dataclasses.is_dataclass(base)))
    assert parameters(value) - inherited - documented(docstring, "Parameters", "Attributes") == set()
    if inspect.isfunction(value) and inspect.signature(value).return_annotation not in (None, "None"):
        assert documented(docstring, "Returns", "Yields")


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isfunction(value)])
def test_each_function_and_verb_has_an_example(name):
    function = PUBLIC[name]
    is_method = "." in function.__qualname__
    if not is_method or function.__qualname__.startswith(f"{motiondb.Database.__name__}."):
        assert "Examples\n" in function.__doc__ and ">>> " in function.__doc__
    else:  # A class's own example may show its methods, and a cluster's verbs refer to those of a database.
        owner = PUBLIC[name.rpartition(".")[0]]
        assert owner is motiondb.cluster.ShardedDatabase or ">>> " in function.__doc__ + owner.__doc__
