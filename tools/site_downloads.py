"""From the site to a running notebook: files to download, and links to Colab and GitHub."""

import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import nbformat

from clusterlib.workbook.command_line.copy_out import copy_notebooks, notebook_texts

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
WHEEL = f"{PROJECT['name'].replace('-', '_')}-{PROJECT['version']}-py3-none-any.whl"
FROM_ARCHIVE = f"""python -m venv env
source env/bin/activate    # on Windows: env\\Scripts\\activate
pip install "./{WHEEL}[workbook]"
jupyter lab without_solutions    # or with_solutions
"""
# Colab opens notebooks from GitHub and not from a site, so pages.yml publishes ours to this branch.
COLAB_BRANCH = "colab-notebooks"


@dataclass(frozen=True)
class Repository:
    """One on GitHub, at the commit from which the site is built."""

    name: str
    commit: str

    @classmethod
    def named(cls, name: str) -> "Repository":
        if not re.fullmatch(r"[\w-]+/[\w.-]+", name):
            sys.exit(f"REPOSITORY must have the form owner/name, not {name!r}.")
        commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True)
        return cls(name, commit.strip())

    @property
    def address(self) -> str:
        return f"https://github.com/{self.name}"

    @property
    def for_pip(self) -> str:
        return f"git+{self.address}@{self.commit}"


def write_downloads(folder: Path) -> None:
    """Both editions of the notebooks and the wheel, each alone and all in one archive."""
    files = folder / "workbook"
    for edition, student in {"with_solutions": False, "without_solutions": True}.items():
        copy_notebooks(files / edition, student)
        (folder / edition).mkdir()
        for name, text in notebook_texts(student).items():  # alone, with no links to other files
            (folder / edition / name).write_text(text, encoding="utf-8")
    make_wheel = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir"]
    subprocess.run([*make_wheel, files, ROOT], check=True)
    instructions = f"With Python 3.11 or later, run these in this folder:\n\n{FROM_ARCHIVE}"
    (files / "README.txt").write_text(instructions, encoding="utf-8")
    shutil.make_archive(str(files), "zip", folder, "workbook")


def write_for_colab(folder: Path, repository: Repository) -> None:
    """The students' copy, with a cell that installs the library."""
    extra = PROJECT["optional-dependencies"]["workbook"]
    needed = [repository.for_pip, *(name for name in extra if not name.startswith("jupy"))]
    folder.mkdir(parents=True)
    for name, text in notebook_texts(student=True).items():
        notebook = nbformat.reads(text, 4)
        source = "%pip install --quiet " + " ".join(f'"{each}"' for each in needed)
        if notebook.metadata.third_party:
            source += "\n!clusterlib fetch --quick"
        notebook.cells.insert(0, nbformat.v4.new_code_cell(source, id="install"))
        nbformat.write(notebook, folder / name)


def _download(path: str, words: str) -> str:
    return f'<a href="{path}" download>{words}</a>'


def buttons(name: str, repository: Repository | None) -> str:
    """For the top of a notebook's page."""
    files = "../downloads"
    links = [
        _download(f"{files}/without_solutions/{name}.ipynb", "Download without solutions"),
        _download(f"{files}/with_solutions/{name}.ipynb", "Download with solutions"),
    ]
    if repository:
        colab = f"https://colab.research.google.com/github/{repository.name}/blob/{COLAB_BRANCH}"
        source = f"{repository.address}/blob/{repository.commit}/notebooks/{name}.py"
        links += [f'<a href="{colab}/{name}.ipynb">Open in Colab</a>']
        links += [f'<a href="{source}">Source on GitHub</a>']
    return (
        f'<p class="buttons">{" ".join(links)}</p>\n\n'
        "A downloaded notebook needs [the library](../index.md#run-it-yourself)."
    )


def instructions(repository: Repository | None) -> str:
    """For the home page."""
    archive = _download("downloads/workbook.zip", "Download the whole workbook")
    wheel = _download(f"downloads/workbook/{WHEEL}", "The library alone, as a wheel")
    text = (
        f'<p class="buttons">{archive} {wheel}</p>\n\n'
        "The archive has every notebook, with and without solutions, and the library. Unpack it, "
        f"and run these in its folder, with Python 3.11 or later:\n\n```sh\n{FROM_ARCHIVE}```\n"
    )
    if repository:
        text += (
            f"\nOr install from [the repository]({repository.address}):\n\n```sh\n"
            f'pip install "{PROJECT["name"]}[workbook] @ {repository.for_pip}"\n'
            "clusterlib workbook my_course\njupyter lab my_course\n```\n\n"
            "Each notebook's page also has a button for Google Colab, which needs no installing. "
            "We have not tried Colab itself.\n"
        )
    return text
