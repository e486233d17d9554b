import re
import shlex

import nbformat
from helpers import ROOT

from clusterlib.basics.shipped import NOTEBOOKS
from clusterlib.workbook.command_line.main import main


def test_edits_survive_and_a_deleted_notebook_comes_back(tmp_path, capsys):
    assert main(["workbook", str(tmp_path / "new")]) == 0
    first, second, third, *_ = sorted((tmp_path / "new").iterdir())
    fresh, edited = second.read_text(), nbformat.read(third, 4)
    first.write_text("my notes")
    second.unlink()
    edited.cells[1].source += "\n# my note"
    nbformat.write(edited, third)
    capsys.readouterr()
    assert main(["workbook", str(tmp_path / "new")]) == 0
    assert (first.read_text(), second.read_text()) == ("my notes", fresh)
    assert nbformat.read(third, 4) == edited
    kept, wrote = capsys.readouterr().out.splitlines()
    assert kept.startswith(f"Kept your {first.name}, from another edition") and "Wrote 1 " in wrote


def test_a_copy_lacks_only_the_guards(tmp_path):
    main(["workbook", str(tmp_path)])
    for name in NOTEBOOKS:
        original = (ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8")
        original = nbformat.reads(original.replace("](../clusterlib/", "](library/"), 4)
        copy = nbformat.read(tmp_path / f"{name}.ipynb", 4)
        nbformat.validate(copy)
        copied = {cell.id: cell for cell in copy.cells if not cell.id.startswith("answer")}
        kept = [cell for cell in original.cells if "guard" not in cell.metadata.get("tags", [])]
        assert list(copied) == [cell.id for cell in kept]
        for cell in kept:
            if cell.cell_type == "code" and "solution" in cell.metadata.get("tags", []):
                folded = copied[cell.id]
                assert folded.source.startswith("<details>") and "assert " not in folded.source
                assert len(re.findall("```text|attachment:", folded.source)) == len(cell.outputs)
            else:
                assert copied[cell.id] == cell and "jupyter" not in cell.metadata
        del copy.metadata["edition"]
        assert copy.metadata == original.metadata


def test_the_student_copy_has_no_solutions_or_guards(tmp_path):
    main(["workbook", str(tmp_path), "--student"])
    paths = list(tmp_path.glob("*.ipynb"))
    assert len(paths) == len(NOTEBOOKS)
    for path in paths:
        nbformat.validate(nbformat.read(path, 4))
        assert not re.findall(r'Solution|"guard"|assert |_hidden', path.read_text())
    assert "Your answer" in (tmp_path / "01_introduction.ipynb").read_text()


def test_every_link_leads_to_a_file_in_the_folder(tmp_path):
    main(["workbook", str(tmp_path)])
    cells = [cell for path in tmp_path.glob("*.ipynb") for cell in nbformat.read(path, 4).cells]
    text = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\(([\w./]+\.(?:py|ipynb|md))[#)]", text)
    assert len(links) > 50 and not [link for link in links if not (tmp_path / link).is_file()]


def test_a_file_in_the_way(tmp_path, capsys):
    (tmp_path / "taken").write_text("")
    assert main(["workbook", str(tmp_path / "taken")]) == 2
    assert "Cannot write the notebooks" in capsys.readouterr().err


def test_a_write_that_fails_half_way_leaves_no_file(tmp_path, monkeypatch):
    def fill_the_disk(path, text, encoding):
        path.write_bytes(text[: len(text) // 2].encode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(tmp_path), "write_text", fill_the_disk)
    assert main(["workbook", str(tmp_path)]) == 2
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_the_suggested_command_opens_the_folder(tmp_path, capsys):
    main(["workbook", folder := str(tmp_path / "Jo's course; $HOME")])
    assert shlex.split(capsys.readouterr().out.rpartition("jupyter lab")[2]) == [folder]
