"""The pages of the API reference: the docstrings, as docs/api.toml arranges them."""

import inspect
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from public_api import offered, result_of

import clusterlib as cl
from clusterlib.basics.shipped import NOTEBOOKS

TASKS = tomllib.loads((Path(__file__).parents[1] / "docs" / "api.toml").read_text("utf-8"))
ENTRIES = [name for entries in TASKS.values() for name in entries]
INTRODUCTION = """# API reference

Every name is reached as `cl.name`, after `import clusterlib as cl`. Start with `cl.ols` and
`cl.diagnose`. In Jupyter, Shift-Tab shows the same text. The [conventions](../docs/conventions.md)
give the small-sample factors, and [`aliases.py`](../clusterlib/basics/aliases.py) says what types
such as `Data` and `Columns` allow.
"""


def _use(name: str) -> str:
    """The first sentence of a name's help."""
    return " ".join(inspect.getdoc(getattr(cl, name)).split("\n\n")[0].split())


def _class(path: str, cls: type, is_made_by_users: bool) -> list[str]:
    """Its fields are described in its own docstring, and its other members in theirs."""
    members = ", ".join(name for name in offered(cls))
    heading = f".. autoclass:: {path}" if is_made_by_users else f".. autoclass:: {path}()"
    return [heading, *([f"   :members: {members}"] if members else []), ""]


def _results(item: Any) -> Iterator[str]:
    """The classes that a function or a fit returns, which have no public names of their own."""
    for function in (cl.Fit.wald, cl.Fit.t_test) if item is cl.Fit else (item,):
        result = result_of(function)
        is_shown_elsewhere = result is result_of(cl.Fit.wald) and item is not cl.Fit
        if result not in (None, cl.Fit, cl.simulate.Study) and not is_shown_elsewhere:
            yield from _class(f"{result.__module__}.{result.__name__}", result, False)


def _autodoc(name: str, item: Any) -> Iterator[str]:
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from _autodoc(f"{name}.{member}", getattr(item, member))
    elif inspect.isclass(item):
        yield from _class(f"clusterlib.{name}", item, item not in (cl.Fit, cl.simulate.Study))
        yield from _results(item) if item is cl.Fit else ()
    elif callable(item):
        yield from [f".. autofunction:: clusterlib.{name}", "", *_results(item)]


def _derivation(section: str) -> str:
    if not section:
        return ""
    prefix, anchor = section.split("#")
    (notebook,) = (name for name in NOTEBOOKS if name.startswith(prefix))
    words = f"notebook {int(prefix)}" if prefix.isdigit() else f"appendix {prefix}"
    return f"[{words}](../notebooks/{notebook}.ipynb#{anchor})"


def _task_page(task: str) -> str:
    lines = [f"# {task}"]
    for name, section in TASKS[task].items():
        item = getattr(cl, name)
        lines += ["", f"## {name}", "", f"Taught in {_derivation(section)}." if section else "", ""]
        lines += [inspect.getdoc(item), ""] if inspect.ismodule(item) else []
        if item is cl.mini:
            lines.append("It is written to be read: [`mini.py`](../clusterlib/mini.py).")
        else:
            lines += ["```{eval-rst}", *_autodoc(name, item), "```"]
    return "\n".join(lines)


def pages() -> dict[str, str]:
    """The index and a page for each task, by file name."""
    if unplaced := set(cl.__all__) ^ set(ENTRIES):
        raise KeyError(f"docs/api.toml and clusterlib.__all__ differ in {sorted(unplaced)}.")
    files = {task: task.lower().replace(" ", "-") + ".md" for task in TASKS}
    index = [INTRODUCTION]
    for task, entries in TASKS.items():
        index += [f"## {task}", "", "| Name | Use | Taught in |", "|---|---|---|"]
        for name, section in entries.items():
            link = f"[`{name}`]({files[task]}#{name.lower()})"
            index.append(f"| {link} | {_use(name)} | {_derivation(section)} |")
        index.append("")
    index += ["```{toctree}", ":hidden:", "", *files.values(), "```"]
    return {"index.md": "\n".join(index)} | {files[task]: _task_page(task) for task in TASKS}
