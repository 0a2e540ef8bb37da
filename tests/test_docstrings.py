"""`help()` is enough: every public name is explained, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module

import pytest

MODULES = [
    "linbreg",
    *(f"linbreg.{name}" for name in ("regularizers", "sklearn", "spgl1", "plots")),
]


def is_ours(member):
    return getattr(member, "__module__", "").startswith("linbreg")


def public_names():
    """Each module, function, class, method and property once, without scikit-learn's own."""
    found = {}
    for module in map(import_module, MODULES):
        found[module] = module.__name__
        for name in module.__all__:
            if not is_ours(member := getattr(module, name)):
                continue
            found[member] = f"{module.__name__}.{name}"
            for key, part in inspect.getmembers(member) if inspect.isclass(member) else ():
                is_method = inspect.isfunction(part) and is_ours(part)
                if key[0] != "_" and (is_method or isinstance(part, property | cached_property)):
                    found.setdefault(part, f"{found[member]}.{key}")
    return {name: member for member, name in found.items()}


PUBLIC = public_names()
FUNCTIONS = [name for name, member in PUBLIC.items() if inspect.isfunction(member)]
CLASSES = [name for name, member in PUBLIC.items() if inspect.isclass(member)]


def sections(name):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(PUBLIC[name]), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def explained(section):
    """The names in a section that have a description under them."""
    heads = re.findall(r"^(\S.*)\n {4}\S", section, flags=re.MULTILINE)
    return {name.lstrip("*") for head in heads for name in head.split(" : ")[0].split(", ")}


def parameters(member):
    names = inspect.signature(member).parameters
    return {name for name in names if name != "self" and name[0] != "_"}


def test_every_name_opens_with_a_sentence():
    for name, member in PUBLIC.items():
        assert (member.__doc__ or "").split("\n")[0].endswith("."), name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_explains_its_parameters_result_and_errors(name):
    function, found = PUBLIC[name], sections(name)
    assert explained(found.get("Parameters", "")) == parameters(function)
    assert "Examples" in found
    assert "Returns" in found or inspect.signature(function).return_annotation is None
    assert "Raises" in found or function.__name__ == "toarray"


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_explains_its_fields(name):
    found = sections(name)
    assert "Examples" in found
    if not issubclass(PUBLIC[name], str | Warning):
        fields = explained(found.get("Parameters", "") + found.get("Attributes", ""))
        assert fields >= parameters(PUBLIC[name])


def test_the_shared_options_are_explained_under_basis_pursuit():
    from linbreg.core.options import Options

    found = sections("linbreg.basis_pursuit")
    assert explained(found["Other Parameters"]) == set(Options.__annotations__)


def test_the_package_names_every_function():
    for name in FUNCTIONS:
        if name.count(".") == 1:
            assert f"`{name.removeprefix('linbreg.')}" in PUBLIC["linbreg"].__doc__


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_the_examples_run_on_their_own(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert not doctest.DocTestRunner(verbose=False).run(examples).failed
