"""Shift-Tab is the manual: every public name has complete help, and an example that runs."""

import dataclasses
import doctest
import inspect
import re
import typing

import pytest
from public_api import offered, result_of

import clusterlib as cl


def public():
    """Every function, class, method and property, by name. `mini` is the notebooks' own text."""
    items = {name: getattr(cl, name) for name in cl.__all__}
    for module in ("datasets", "plots", "simulate"):
        names = items[module].__all__
        items |= {f"{module}.{name}": getattr(items[module], name) for name in names}
    items = {name: item for name, item in items.items() if callable(item)}
    makers = [*filter(inspect.isfunction, items.values()), cl.Fit.wald, cl.Fit.t_test]
    results = set(map(result_of, makers)) - {None, *items.values()}
    items |= {result.__name__: result for result in results}
    for name, cls in [each for each in items.items() if inspect.isclass(each[1])]:
        items |= {f"{name}.{member}": getattr(cls, member) for member in offered(cls)}
    return dict(sorted(items.items()))


PUBLIC = public()
CALLED = [name for name, item in PUBLIC.items() if callable(item)]


def section(name, heading):
    """The entries of one NumPy-style section, by their first lines."""
    text = re.search(rf"^{heading}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(PUBLIC[name]), re.S | re.M)
    return dict(re.findall(r"^(\S.*)\n((?:    .*\n?)+)", text[1], re.M)) if text else {}


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in choices(part)]


@pytest.mark.parametrize("name", PUBLIC)
def test_help_opens_with_a_sentence(name):
    opening = " ".join(inspect.getdoc(PUBLIC[name]).split("\n\n")[0].split())
    assert re.fullmatch(r"[A-Z].{15,180}\.", opening)
    assert not re.match("(That|Those|The same) (of|for) ", opening)
    # The site would take the words before a colon for a property's type.
    assert callable(PUBLIC[name]) or ": " not in inspect.getdoc(PUBLIC[name]).split("\n")[0]


@pytest.mark.parametrize("name", CALLED)
def test_help_describes_each_parameter_with_its_default_and_choices(name):
    item = PUBLIC[name]
    if inspect.isclass(item) and issubclass(item, Exception):
        assert "Examples" in item.__doc__
        return
    if attributes := section(name, "Attributes"):
        fields = [field.name for field in dataclasses.fields(item) if field.name[0] != "_"]
        assert [line.split(" : ")[0] for line in attributes] == fields
        return
    described = {
        word: line + text
        for line, text in section(name, "Parameters").items()
        for word in re.findall(r"\w+", line.split(" : ")[0])
    }
    parameters = dict(inspect.signature(item, eval_str=True).parameters)
    parameters.pop("self", None)
    assert list(described) == list(parameters)
    for word, parameter in parameters.items():
        if parameter.default not in (parameter.empty, None, "", ()):
            assert f"default {parameter.default!r}" in described[word].replace('"', "'")
        if word not in ("cov", "dof"):  # which choices suit these depends on the model
            assert all(str(choice) in described[word] for choice in choices(parameter.annotation))
    assert inspect.isclass(item) or section(name, "Returns")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith(".summary")])
def test_an_example_runs_as_pasted(name):
    """Unlike pytest's own run of the examples, this one gives them none of their module's names."""
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    assert example.examples or name not in CALLED
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)


def test_the_help_on_a_fit_names_every_covariance_and_reference_distribution():
    text = cl.Fit.with_inference.__doc__
    for parameter in inspect.signature(cl.Fit.with_inference, eval_str=True).parameters.values():
        for choice in set(choices(parameter.annotation)) - {"HC1"}:  # which is in "HC0" to "HC3"
            assert choice in text
