import re

import nbformat
from helpers import ROOT

from clusterlib.basics.shipped import NOTEBOOKS
from clusterlib.command_line.main import main


def test_edits_survive_and_a_deleted_notebook_comes_back(tmp_path, capsys):
    assert main(["workbook", str(tmp_path / "new")]) == 0
    first, second, *_ = sorted((tmp_path / "new").iterdir())
    first.write_text("my notes")
    second.unlink()
    assert main(["workbook", str(tmp_path / "new")]) == 0
    assert first.read_text() == "my notes" and "Wrote 1 " in capsys.readouterr().out
    expected = nbformat.read(ROOT / "notebooks" / second.name, 4)
    (linked,) = (cell for cell in expected.cells if "../clusterlib" in cell.source)
    for module in ("diagnostics.moulton", "covariance.sandwich"):
        link = f"[`cl.{module}`](../clusterlib/{module.replace('.', '/')}.py)"
        linked.source = linked.source.replace(link, f"`cl.{module}`")
    assert "`cl.diagnostics.moulton`" in linked.source and "../clusterlib" not in linked.source
    assert nbformat.read(second, 4) == expected


def test_the_student_copy_has_no_solutions_or_guards(tmp_path):
    main(["workbook", str(tmp_path), "--student"])
    paths = list(tmp_path.iterdir())
    assert len(paths) == len(NOTEBOOKS)
    for path in paths:
        nbformat.validate(nbformat.read(path, 4))
        assert not re.findall(r'Solution|"guard"|assert ', path.read_text())
    assert "Your answer" in (tmp_path / "01_introduction.ipynb").read_text()


def test_a_numbered_notebook_is_an_afternoon(tmp_path):
    main(["workbook", str(tmp_path), "--student"])
    for name in NOTEBOOKS[:9]:
        cells = nbformat.read(tmp_path / f"{name}.ipynb", 4).cells
        visible = [c.source for c in cells if c.cell_type == "code" and "jupyter" not in c.metadata]
        lines = [line for source in visible for line in source.splitlines() if line.strip()]
        assert len(cells) <= 90 and len(lines) <= 300, name
        assert not [cell for cell in cells if "optional" in cell.source.lower()], name


def test_a_file_in_the_way(tmp_path, capsys):
    (tmp_path / "taken").write_text("")
    assert main(["workbook", str(tmp_path / "taken")]) == 2
    assert "Cannot write the notebooks" in capsys.readouterr().err
