"""Marks for missing numbers, what lies below a table, and the same result from every format."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import close

import clusterlib as cl

TABLE = pd.DataFrame({"state": list("ABCD"), "n": [100, 120, 7, 9], "x": [1.5, -99, np.nan, 2.5]})


def from_text(folder, text, **options):
    (file := folder / "a.csv").write_text(text, encoding="utf-8")
    return cl.read(file, **options)


def written(folder, suffix):
    file = folder / f"a.{suffix}"
    if suffix == "sav":
        pytest.importorskip("pyreadstat").write_sav(TABLE, file)
    elif suffix == "dta":
        TABLE.astype({"n": "int8", "x": "float32"}).to_stata(file, write_index=False)
    elif suffix == "parquet":
        pytest.importorskip("pyarrow")
        TABLE.convert_dtypes().to_parquet(file)
    else:
        {"csv": TABLE.to_csv, "xlsx": TABLE.to_excel}[suffix](file, index=False)
    return file


@pytest.mark.parametrize("mark", ["..", "...", ":", ": c", "(D)", "-", "\u2013", "\u2014"])
def test_an_offices_mark_is_missing_even_in_most_rows(tmp_path, mark):
    cells = ["1.5", mark, mark, "2.5", mark, mark, "3.5"]
    table = from_text(tmp_path, "id,x\n" + "".join(f"{i},{x}\n" for i, x in enumerate(cells)))
    assert table["x"].dropna().tolist() == [1.5, 2.5, 3.5] and len(table) == 7


@pytest.mark.parametrize("mark", ["..", "suppressed"])
def test_numbers_among_marks_never_become_dummies(panel, mark):
    panel["x"] = panel["x"].astype(str).mask(np.arange(len(panel)) % 5 < 4, mark)
    with pytest.raises(cl.InputError, match="looks numeric"):
        cl.ols("y ~ x", panel)


def test_a_legend_below_the_table_is_skipped_aloud(tmp_path):
    text = "geo,a,b\nAT,1.5,2\nBE,:,3\nCZ,2.5,4\n\nSpecial value,,\n:,not available,\n"
    with pytest.warns(cl.ResultWarning, match="Skipped row 6, 7"):
        table = from_text(tmp_path, text)
    close(table["b"], [2, 3, 4])


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "dta", "sav", "parquet"])
def test_every_format_gives_the_same_table_and_takes_na_values(tmp_path, suffix):
    table = cl.read(written(tmp_path, suffix), na_values=-99)
    expected = TABLE.replace(-99, np.nan).astype({"n": float} if suffix == "sav" else {})
    pd.testing.assert_frame_equal(table, expected)


def test_na_values_by_column(tmp_path):
    table = from_text(tmp_path, "a,b\n9,9\n1,secret\n2,3\n", na_values={"a": 9, "b": ["secret"]})
    assert table.fillna(0).to_numpy().tolist() == [[0, 9], [1, 0], [2, 3]]


@pytest.mark.parametrize(
    ("suffix", "option"),
    [("csv", {"sheet": 0}), ("xlsx", {"sep": ";"}), ("dta", {"header": 1}), ("sav", {"sheet": 0})],
)
def test_an_option_that_the_format_cannot_use_is_refused_by_name(tmp_path, suffix, option):
    with pytest.raises(cl.InputError, match=f"no use for '{next(iter(option))}='") as refusal:
        cl.read(written(tmp_path, suffix), **option)
    assert "cut off" not in str(refusal.value)


def test_a_wrong_sheet_is_not_a_damaged_file(tmp_path):
    with pytest.raises(cl.InputError, match="Sheet1") as refusal:
        cl.read(written(tmp_path, "xlsx"), sheet="Data")
    assert "cut off" not in str(refusal.value)


def test_an_old_stata_file_takes_an_encoding(tmp_path):
    stored = pd.DataFrame({"city": ["Łódź".encode("cp1250").decode("latin1")]})
    stored.to_stata(tmp_path / "a.dta", version=114)
    assert cl.read(tmp_path / "a.dta", encoding="cp1250")["city"][0] == "Łódź"


def test_a_far_cell_does_not_fill_the_sheet(tmp_path):
    book = openpyxl.load_workbook(file := written(tmp_path, "xlsx"))
    book.active["XFD5000"] = "note"
    book.save(file)
    with pytest.warns(cl.ResultWarning, match="note"):
        close(cl.read(file)["n"], TABLE["n"])
