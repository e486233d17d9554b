import nbformat
from helpers import ROOT

from clusterlib.workbook.cli import main
from clusterlib.workbook.files import NOTEBOOKS


def test_edits_survive_and_a_deleted_notebook_comes_back(tmp_path, capsys):
    assert main(["workbook", str(tmp_path / "new")]) == 0
    first, second, *_ = sorted((tmp_path / "new").iterdir())
    first.write_text("my notes")
    second.unlink()
    assert main(["workbook", str(tmp_path / "new")]) == 0
    assert first.read_text() == "my notes" and "Wrote 1 " in capsys.readouterr().out
    assert nbformat.read(second, 4) == nbformat.read(ROOT / "notebooks" / second.name, 4)


def test_the_student_copy_has_no_solutions(tmp_path):
    main(["workbook", str(tmp_path), "--student"])
    paths = list(tmp_path.iterdir())
    assert len(paths) == len(NOTEBOOKS)
    for path in paths:
        nbformat.validate(nbformat.read(path, 4))
        assert "Solution" not in path.read_text() and "Your answer" in path.read_text()


def test_a_file_in_the_way(tmp_path, capsys):
    (tmp_path / "taken").write_text("")
    assert main(["workbook", str(tmp_path / "taken")]) == 2
    assert "Cannot write the notebooks" in capsys.readouterr().err
