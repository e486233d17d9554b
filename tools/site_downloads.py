"""From the site to a running notebook: files to download, and links to Colab and GitHub."""

import json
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


def _write_notebook(path: Path, text: str) -> None:
    """With a script that saves it, for a site that is opened as a file. See docs/theme/site.js."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    script = f"saveNotebook({json.dumps(path.name)}, {json.dumps(text)});\n"
    path.with_suffix(".ipynb.js").write_text(script, encoding="utf-8")


def write_downloads(folder: Path, problem_sets: dict[str, nbformat.NotebookNode]) -> None:
    """Both editions of the notebooks and the wheel, each alone and all in one archive."""
    files = folder / "workbook"
    for edition, student in {"with_solutions": False, "without_solutions": True}.items():
        copy_notebooks(files / edition, student)
        for name, text in notebook_texts(student).items():  # alone, with no links to other files
            _write_notebook(folder / edition / name, text)
    for name, notebook in problem_sets.items():
        _write_notebook(folder / "problem_sets" / name, nbformat.writes(notebook))
    make_wheel = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir"]
    subprocess.run([*make_wheel, files, ROOT], check=True)
    shutil.copy(ROOT / "LICENSE", files)
    shutil.copytree(ROOT / "data" / "licences", files / "data" / "licences")
    shutil.copy(ROOT / "data" / "README.md", files / "data")
    instructions = (
        f"With Python 3.11 or later, run these in this folder:\n\n{FROM_ARCHIVE}\n"
        "LICENSE is for the text and the code. The datasets, which are in the wheel, keep their\n"
        "own licences: see data/README.md.\n"
    )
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


def download(path: str, words: str) -> str:
    return f'<a href="{path}" download>{words}</a>'


def buttons(name: str, repository: Repository | None, companions: dict[str, str]) -> str:
    """For the top of a notebook's page. `companions` are further links, by address."""
    files, addresses = "../downloads", {"../docs/run.html": "How to run it"} | companions
    links = [
        download(f"{files}/without_solutions/{name}.ipynb", "Download without solutions"),
        download(f"{files}/with_solutions/{name}.ipynb", "Download with solutions"),
    ]
    if repository:
        colab = f"https://colab.research.google.com/github/{repository.name}/blob/{COLAB_BRANCH}"
        source = f"{repository.address}/blob/{repository.commit}/notebooks/{name}.py"
        addresses |= {f"{colab}/{name}.ipynb": "Open in Colab", source: "Source on GitHub"}
    links += [f'<a href="{address}">{words}</a>' for address, words in addresses.items()]
    return f'<p class="buttons">{" ".join(links)}</p>\n'


def instructions(repository: Repository | None) -> str:
    """The page for a reader who wants to run the notebooks."""
    archive = download("../downloads/workbook.zip", "Download the whole workbook")
    wheel = f"./{WHEEL}"
    text = f"""# Run it yourself

You need Python 3.11 or later. The archive has every notebook, with and without solutions, and the
library.

<p class="buttons">{archive}</p>

Unpack it, and run these in its folder:

```sh
{FROM_ARCHIVE}```

Then open `01_introduction.ipynb`. Next time, you need only the second line and the last. A notebook
or a problem set that you download by itself runs in the same way: save it in that folder.

Parts of notebooks 6 and 8 and of appendix C use [files that we may not ship](../data/README.md).
Run `clusterlib fetch` once to download them. Without them, those parts run on simulated data and
say so.

If you want only the library, for work of your own, `pip install "{wheel}"` is enough. Add
`[formats]` to its name to read SPSS, SAS, R and older spreadsheet files too.
"""
    if repository:
        text += (
            "\nEach notebook's page also has a button for Google Colab, which needs no installing. "
            "We have not tried Colab itself. To work on the project, see "
            f"[its repository]({repository.address}).\n"
        )
    return text
