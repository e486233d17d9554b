"""The rules that hold the repository together."""

import ast
import importlib.util
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jupytext
import nbformat
import pytest
import yaml
from helpers import ROOT

import clusterlib as cl
from clusterlib.workbook.files import NOTEBOOKS, notebooks

LAYERS = [
    "design",
    "reading",
    "display",
    "covariance",
    "choices",
    "inference",
    "estimation",
    "models",
    "few_clusters",
    "diagnostics",
    "workbook",
]
SOURCES = notebooks(".py")


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_above_it_and_never_statsmodels(layer):
    allowed = ["aliases", *LAYERS[: LAYERS.index(layer) + 1]]
    paths = list((ROOT / "clusterlib" / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for name in imports(path):
            top, _, rest = name.partition(".")
            assert top != "statsmodels", path
            assert top != "clusterlib" or rest.split(".")[0] in allowed, (path, name)


def test_importing_the_library_loads_neither_matplotlib_nor_statsmodels():
    code = "import sys, clusterlib; print({'matplotlib', 'statsmodels'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_conda_environment_and_the_constraints_follow_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    optional = project["optional-dependencies"]
    extras = optional["workbook"] + optional["formats"] + optional["dask"] + optional["test"]
    wanted = {name for name in project["dependencies"] + extras if project["name"] not in name}
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    *from_pip, checkout = pip["pip"]
    assert {*conda, *from_pip} == wanted | {"python" + project["requires-python"], "pip"}
    assert checkout == "--editable ."
    pinned = {line.split("==")[0] for line in (ROOT / "constraints.txt").read_text().splitlines()}
    assert {name.split(">=")[0] for name in [*wanted, *optional["site"]]} <= pinned


def content(notebook):
    return [(c.cell_type, c.source, c.metadata.get("tags", [])) for c in notebook.cells]


def test_the_readme_lists_the_notebooks():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert tuple(re.findall(r"^\| .*\(notebooks/(\w+)\.ipynb\)", readme, re.M)) == NOTEBOOKS


def test_a_students_own_notebook_is_left_alone(tmp_path):
    (tmp_path / "notebooks").mkdir()
    for name in ("conftest.py", "pyproject.toml", "notebooks/01_introduction.ipynb"):
        shutil.copy(ROOT / name, tmp_path / name)
    own = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("unfinished")])
    nbformat.write(own, tmp_path / "notebooks" / "01_my_answers.ipynb")

    def collected(path):
        command = [sys.executable, "-m", "pytest", "-q", "--collect-only", path]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    in_the_folder = collected("notebooks")
    assert "01_introduction" in in_the_folder and "01_my_answers" not in in_the_folder
    assert "01_my_answers" in collected("notebooks/01_my_answers.ipynb")


def test_the_version_is_that_of_pyproject():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    command = [shutil.which("clusterlib", path=Path(sys.executable).parent), "--version"]
    assert cl.__version__ == version
    assert subprocess.check_output(command, text=True).split() == ["clusterlib", version]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
class TestNotebook:
    def test_agrees_with_its_source(self, source):
        stored = nbformat.read(source.with_suffix(".ipynb"), 4)
        assert content(stored) == content(jupytext.read(source)), "run `make notebooks`"

    def test_was_run_in_order_and_is_quiet(self, source):
        cells = nbformat.read(source.with_suffix(".ipynb"), 4).cells
        code = [cell for cell in cells if cell.cell_type == "code"]
        assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
        assert not [out for cell in code for out in cell.outputs if out.get("name") == "stderr"]

    def test_has_three_folded_solutions(self, source):
        cells = nbformat.read(source.with_suffix(".ipynb"), 4).cells
        solutions = [cell for cell in cells if "solution" in cell.metadata.get("tags", [])]
        assert len(solutions) >= 3
        for cell in solutions:
            assert cell.source.startswith("<details>") or cell.metadata.jupyter.source_hidden


def test_a_sync_changes_nothing(tmp_path):
    files = [SOURCES[0].with_suffix(".ipynb"), ROOT / "notebooks" / "jupytext.toml", SOURCES[0]]
    for path in files:
        shutil.copy(path, tmp_path)
    command = [sys.executable, "-m", "jupytext", "--quiet", "--sync", SOURCES[0].name]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert (tmp_path / SOURCES[0].name).read_bytes() == SOURCES[0].read_bytes()
    assert nbformat.read(tmp_path / files[0].name, 4).cells == nbformat.read(files[0], 4).cells


def test_the_readme_example_runs(capsys):
    example = (ROOT / "README.md").read_text(encoding="utf-8").split("```python")[1].split("```")[0]
    names = {}
    exec(example, names)
    assert "Can the standard error of capital be trusted?" in capsys.readouterr().out
    assert len(names["fit"].params) == 3
