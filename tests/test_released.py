"""A program written against any release keeps working."""

import ast
import importlib
import inspect
import pkgutil
import subprocess
import sys
import textwrap

import pytest
from helpers import ROOT, reference
from public_api import arguments, command_line, library, members

from clusterlib.basics.former_paths import MOVED, present_path

RELEASES = sorted(path.stem for path in (ROOT / "tests" / "reference").glob("released_*.json"))


@pytest.fixture(params=RELEASES)
def released(request):
    return reference(request.param)


def today(path):
    owner, _, name = path.rpartition(".")
    holder = pkgutil.resolve_name(owner)
    if isinstance(holder, type):
        return dict(members(holder))[name]
    return arguments(getattr(holder, name))


def breaks(old, new):
    """The reasons why a call that suits the old parameters might not suit the new."""
    by_position = [p for p in old if p.startswith("positional")]
    moved = by_position != new[: len(by_position)]
    lost = [p for p in old if p not in new]
    required = [p for p in new if p not in old and "=" not in p and "*" not in p]
    return ["the order changed"] * moved + lost + required


def test_the_released_names_and_arguments_hold(released):
    assert len(released["library"]) > 200
    found = {
        path: breaks(old or [], today(path) or []) for path, old in released["library"].items()
    }
    assert {path: reasons for path, reasons in found.items() if reasons} == {}


def test_every_released_module_imports_and_is_todays_own():
    released = (ROOT / "tests" / "reference" / "released_modules.txt").read_text().split()
    assert len(released) > 200
    for former in [*released[1:], *(f"clusterlib.{path}" for path in MOVED)]:
        module = importlib.import_module(former)
        assert module.__name__ == f"clusterlib.{present_path(former.partition('.')[2])}"
        assert sys.modules[module.__name__] is module is pkgutil.resolve_name(former)


@pytest.mark.slow
@pytest.mark.parametrize(
    "code",
    [
        "cl.ledger.sources.class_size, cl.bootstrap.wild.WildBootstrap, cl.diagnostics.compare",
        "cl.ledger.report, cl.command_line.main.main",
        "cl.few_clusters.wild.WildBootstrap, cl.few_clusters.randomization.RandomizationTest",
        "from clusterlib.simulate.runner import Study; assert Study is cl.simulate.Study",
        "from clusterlib.ledger.verdicts import replicate; assert replicate is cl.replicate",
        "from clusterlib.workbook.cli import main; from clusterlib.command_line.main import main",
        "assert 'replicate' in dir(cl); from clusterlib import *; replicate",
    ],
)
def test_a_former_path_works_in_a_new_process(code):
    subprocess.run([sys.executable, "-c", f"import clusterlib as cl; {code}"], check=True)


def test_a_path_that_never_existed_is_refused_under_its_own_name():
    with pytest.raises(ModuleNotFoundError, match=r"'clusterlib\.bootstrap\.tame'"):
        importlib.import_module("clusterlib.bootstrap.tame")
    assert not hasattr(importlib.import_module("clusterlib"), "tame")


def test_every_public_signature_reads_as_it_was_typed():
    called = [path for path, parameters in library().items() if parameters]
    assert len(called) > 100
    for item in map(pkgutil.resolve_name, called):
        sources = item.__mro__[:-1] if inspect.isclass(item) else [item]
        typed = " ".join(
            ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(s)))) for s in sources
        )
        for parameter in inspect.signature(item).parameters.values():
            if parameter.annotation is not parameter.empty:
                assert (
                    f"{parameter.name}: {inspect.formatannotation(parameter.annotation)}" in typed
                )


def test_the_released_commands_and_flags_hold(released):
    for command, words in released["commands"].items():
        assert set(words) <= set(command_line()[command])


@pytest.mark.parametrize(
    ("changed", "allowed"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, True),
        (lambda b, a=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, e: 0, False),
    ],
)
def test_what_counts_as_a_break(changed, allowed):
    assert (not breaks(arguments(lambda a, b=1, *, c=2: 0), arguments(changed))) == allowed
