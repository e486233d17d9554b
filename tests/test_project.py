"""The rules that hold the repository together."""

import ast
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import check_claims
import exhibits
import jupytext
import nbformat
import pasted_calls
import pytest
import yaml
from helpers import ROOT

import clusterlib as cl
from clusterlib.basics.shipped import LESSONS, lessons, notebooks

ARCHITECTURE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
PACKAGES = re.findall(r"^\| `(\w+)/` \|", ARCHITECTURE, re.M)
# The order holds inside the packages too. A package's own name stands for its loose modules.
LAYERS = [
    *("basics", "basics.display", "regression"),
    *("inputs", "inputs.columns", "inputs.reading", "inputs.formula", "inputs.design"),
    *("covariance", "covariance.choices", "inference", "models.estimation", "models"),
    *("few_clusters", "few_clusters.bootstrap", "few_clusters.randomization"),
    *("few_clusters.cluster_estimates", "few_clusters.weak_instruments"),
    *("diagnostics", "diagnostics.comparison", "diagnostics.size_studies", "diagnostics.advice"),
    *("workbook.datasets", "workbook.simulate", "workbook"),
    *("workbook.ledger", "workbook.command_line"),
]
SOURCES = lessons(".py")


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def layer_of(module):
    holders = [layer for layer in LAYERS if f"{module}.".startswith(f"clusterlib.{layer}.")]
    return LAYERS.index(max(holders, key=len))


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_from_those_above_it_and_never_statsmodels(package):
    paths = list((ROOT / "clusterlib" / package).rglob("*.py"))
    assert paths
    for path in paths:
        own = layer_of(".".join(path.relative_to(ROOT).parts[:-1]))
        for name in imports(path):
            assert not name.startswith("statsmodels"), path
            if name.startswith("clusterlib.") and not name.startswith("clusterlib.mini"):
                assert layer_of(name) <= own, (path, name)


def test_the_architecture_names_the_nine_packages_and_the_tests_mirror_them():
    def folders(parent, pattern):
        found = (ROOT / parent).glob(f"*/**/{pattern}")
        return {path.relative_to(ROOT / parent).parts[0] for path in found}

    assert list(dict.fromkeys(layer.split(".")[0] for layer in LAYERS)) == PACKAGES
    assert folders("clusterlib", "__init__.py") == set(PACKAGES) and len(PACKAGES) == 9
    assert folders("tests", "test_*.py") == {*PACKAGES, "browser", "grading"}
    assert {path.stem for path in (ROOT / "clusterlib").glob("*.py")} == {"__init__", "mini"}


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_notebook_links_to_the_library_files_that_it_derives(source):
    linked = re.findall(r"\]\(\.\./(clusterlib/.*?)\)", source.read_text(encoding="utf-8"))
    assert linked and all((ROOT / path).is_file() for path in linked)


@pytest.mark.slow
def test_importing_the_library_loads_nothing_that_a_regression_does_not_need():
    code = "import sys, clusterlib; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "clusterlib.models.ols" in loaded
    assert not re.findall(r"\b(matplotlib|statsmodels|ledger|command_line)\b", " ".join(loaded))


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
    assert {re.split("[<>]", name)[0] for name in [*wanted, *optional["site"]]} <= pinned


def tags(cell):
    return set(cell.metadata.get("tags", []))


def content(notebook):
    return [(c.cell_type, c.source, tags(c), c.metadata.get("exhibits")) for c in notebook.cells]


def test_the_readme_lists_the_notebooks():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert tuple(re.findall(r"^\| .*\(notebooks/(\w+)\.ipynb\)", readme, re.M)) == LESSONS


@pytest.mark.slow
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


def test_a_notebook_that_names_a_third_party_file_was_seen_to_look_for_it():
    named = 0
    for path in notebooks():
        notebook = nbformat.read(path, 4)
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            for name in re.findall(r'datasets\.load\("(\w+)"', cell.source):
                if name in cl.datasets.THIRD_PARTY:
                    assert notebook.metadata.third_party[name].first_cell <= cell.execution_count
                    named += 1
    assert named >= 3


@pytest.mark.slow
@pytest.mark.parametrize(("found", "failures"), [(True, 1), (False, 2)])
def test_outputs_are_compared_up_to_a_file_that_is_not_as_stored(tmp_path, found, failures):
    for name in ("conftest.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    stale = [nbformat.v4.new_output("stream", text="old\n")]
    cells = [
        nbformat.v4.new_code_cell("print('new')", execution_count=n, outputs=stale) for n in (1, 2)
    ]
    sought = {"nys": {"found": found, "first_cell": 2}}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"third_party": sought})
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    empty = dict.fromkeys(["CLUSTERLIB_DATA", "XDG_CACHE_HOME", "HOME"], str(tmp_path))
    command = [sys.executable, "-m", "pytest", "-q", "mine.ipynb"]
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | empty, capture_output=True)
    assert f"{failures} failed".encode() in run.stdout


@pytest.mark.slow
def test_the_version_is_that_of_pyproject():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    command = [shutil.which("clusterlib", path=Path(sys.executable).parent), "--version"]
    assert cl.__version__ == version
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
    assert subprocess.check_output(command, text=True).split() == ["clusterlib", version]


@pytest.mark.parametrize("source", notebooks(".py"), ids=lambda path: path.stem)
class TestNotebook:
    def test_agrees_with_its_source(self, source):
        stored = nbformat.read(source.with_suffix(".ipynb"), 4)
        assert content(stored) == content(jupytext.read(source)), "run `make notebooks`"

    def test_was_run_in_order_and_is_quiet(self, source):
        cells = nbformat.read(source.with_suffix(".ipynb"), 4).cells
        code = [cell for cell in cells if cell.cell_type == "code"]
        assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
        assert not [out for cell in code for out in cell.outputs if out.get("name") == "stderr"]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
class TestLesson:
    def test_solutions_and_guards_are_folded(self, source):
        cells = nbformat.read(source.with_suffix(".ipynb"), 4).cells
        folded = [cell for cell in cells if tags(cell) & {"solution", "guard"}]
        assert len(folded) >= 2
        for cell in folded:
            assert cell.source.startswith("<details>") or cell.metadata.jupyter.source_hidden
        assert not [c.source for c in cells if c not in folded and "\nassert " in "\n" + c.source]

    def test_every_part_has_an_exercise_with_a_hint_that_marks_itself(self, source):
        text = source.read_text(encoding="utf-8")
        for part in re.split(r"^# ## ", text, flags=re.M):
            assert "cl.mark(" in part or not part.startswith("Part "), part.partition("\n")[0]
        assert text.count("cl.mark(") == text.count("<summary>Hint</summary>")
        numbers = [int(n) for n in re.findall(r"\*\*(?:Exercise|Discussion question) (\d+)", text)]
        assert numbers == list(range(1, len(numbers) + 1))

    def test_equations_come_in_the_order_of_their_numbers(self, source):
        numbers = [int(n) for n in re.findall(r"\\tag\{(\d+)\}", source.read_text("utf-8"))]
        assert numbers == sorted(numbers)

    def test_r_and_python_state_the_same_numbers_unless_a_remark_says_why_not(self, source):
        python, r = (
            list(pasted_calls.STATED.finditer(pasted_calls.block(source, language)))
            for language in ("python", "r")
        )
        in_r = {line["number"] for line in r if not line["remark"]}
        assert in_r and in_r <= {line["number"] for line in python}

    def test_make_claims_can_change_every_seed(self, source):
        text = source.read_text(encoding="utf-8")
        assert not re.findall(r"(?:seed=|default_rng\(|simulate\.\w+\(\s*)\d.*", text)


def test_make_claims_reports_a_sentence_that_held_by_luck(tmp_path):
    cells = ["REPS, SEED = 5, 1", "assert REPS == 50", "assert SEED == 1", "assert SEED == 7"]
    (tmp_path / "lucky.py").write_text("".join(f"# %%\n{cell}\n\n" for cell in cells))
    assert check_claims.failures(tmp_path / "lucky.py", 10, 7) == (3, ["assert SEED == 1"])


@pytest.mark.parametrize(("reps", "faults"), [(25, 1), (1000, 0)])
def test_make_claims_refuses_a_guard_that_would_pass_a_false_sentence(tmp_path, reps, faults):
    cells = [
        f"import clusterlib as cl\nREPS, SEED = {reps}, 1",
        "study = cl.simulate.run(lambda rng: {'exact': rng.random()}, REPS, SEED, n_jobs=1)",
        "assert cl.simulate.between(study.rejection_rates(), 0, 0.065)",
    ]
    (tmp_path / "small.py").write_text("".join(f"# %%\n{cell}\n\n" for cell in cells))
    _, failed = check_claims.failures(tmp_path / "small.py", 10, 7)
    assert ["Too few" in text for text in failed] == [True] * faults


@pytest.mark.slow
def test_a_sync_changes_nothing(tmp_path):
    files = [SOURCES[0].with_suffix(".ipynb"), ROOT / "notebooks" / "jupytext.toml", SOURCES[0]]
    for path in files:
        shutil.copy(path, tmp_path)
    command = [sys.executable, "-m", "jupytext", "--quiet", "--sync", SOURCES[0].name]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert (tmp_path / SOURCES[0].name).read_bytes() == SOURCES[0].read_bytes()
    assert nbformat.read(tmp_path / files[0].name, 4).cells == nbformat.read(files[0], 4).cells


def test_the_readme_example_runs(capsys):
    readme, names = (ROOT / "README.md").read_text(encoding="utf-8"), {}
    example, shown = (
        readme.split(f"```{kind}\n")[1].split("```")[0] for kind in ("python", "text")
    )
    exec(example, names)
    assert "p-value" in shown and capsys.readouterr().out.startswith(shown)
    assert len(names["fit"].params) == 3


def test_the_lectures_exhibits_come_from_todays_notebooks():
    named = exhibits.load()
    assert 45 < named["placebo_rates"]["iid"] < 58
    assert (ROOT / "lectures" / named["placebo_figure"]).is_file()


def test_exhibits_are_refused_once_their_notebooks_code_has_changed(tmp_path, monkeypatch):
    notebook = nbformat.read(notebooks()[0], 4)
    changed = tmp_path / notebooks()[0].name
    monkeypatch.setattr(exhibits, "notebooks", lambda: [changed])
    notebook.cells[0].source += " More prose."
    nbformat.write(notebook, changed)
    assert "placebo_rates" in exhibits.load()
    notebook.cells[1].source += "\nSEED = 2"
    nbformat.write(notebook, changed)
    with pytest.raises(ValueError, match="make notebooks ONLY=01"):
        exhibits.load()
