import bz2
import datetime
import gzip
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from helpers import ROOT, close

import clusterlib as cl

FILES = ROOT / "tests" / "reference"


@pytest.fixture(params=["calamine", "openpyxl"])
def sheet(request, tmp_path, monkeypatch):
    if request.param == "openpyxl":
        monkeypatch.setitem(sys.modules, "python_calamine", None)

    def read(rows, **options):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "a.xlsx")
        return cl.read(tmp_path / "a.xlsx", **options)

    return read


@pytest.mark.parametrize("decimal", [None, ","])
def test_typed_cells_keep_their_value(sheet, decimal):
    day = datetime.date(2020, 1, 31)
    rows = [
        ["Wages"],
        ["number", "as text", "day", "ok", "mixed", 2020],
        [1.234, "0,5", day, True, 1.234, 1 / 3],
        [2.345, "1,5", None, False, "NA", 2],
    ]
    table = sheet(rows, decimal=decimal)
    assert table.iloc[0].tolist() == [1.234, 0.5, pd.Timestamp(day), True, 1.234, 1 / 3]
    assert table.iloc[1].isna().tolist() == [False, False, True, False, True, False]


def test_a_time_column_from_a_workbook_or_a_windows_csv_is_used_as_dates(sheet, tmp_path, panel):
    days = pd.date_range("2019-08-31", periods=9, freq="ME")[panel["t"]]
    data = panel[["y", "x"]].assign(when=days)
    options = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "lineterminator": "\r\n"}
    data.to_csv(tmp_path / "a.csv", index=False, encoding="utf-8-sig", **options)
    expected = cl.ols("y ~ x", panel, cov=cl.DriscollKraay("t", 2)).bse
    for table in (cl.read(tmp_path / "a.csv"), sheet([list(data), *data.to_numpy().tolist()])):
        close(cl.ols("y ~ x", table, cov=cl.DriscollKraay("when", 2)).bse, expected)


@pytest.mark.parametrize("name", ["trial.xls", "trial.ods"])
def test_other_spreadsheets(name):
    assert cl.read(FILES / name).to_dict("list") == {"score": [1.234, 2.345], "zip": ["007", "010"]}


def test_a_stata_year_stays_a_year_and_a_day_a_date(tmp_path):
    days = pd.to_datetime(["1995-01-01", None, "1996-01-01"])
    frame = pd.DataFrame({"year": days, "day": days})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"year": "ty", "day": "td"}, write_index=False)
    assert cl.read(tmp_path / "a.dta").iloc[2].tolist() == [1996, days[2]]


def test_spss_and_sas(tmp_path):
    frame = pd.DataFrame({"score": [1.234, np.nan, -2], "pupils": [10.0, 20, 30]})
    pyreadstat.write_sav(
        frame, str(tmp_path / "a.sav"), variable_value_labels={"pupils": {10: "few"}}
    )
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"))
    for file in (tmp_path / "a.sav", tmp_path / "a.xpt", FILES / "trial.sas7bdat"):
        pd.testing.assert_frame_equal(cl.read(file), frame)


def test_r():
    trial = cl.read(FILES / "trial.rds")
    assert trial.iloc[0].tolist() == ["b", pd.Timestamp("2020-01-31"), 1.234, 10]
    assert list(trial["school"].cat.categories) == ["b", "a"] and trial["day"].isna().sum() == 1
    with pytest.raises(cl.InputError, match=r"'trial', 'other'.*sheet="):
        cl.read(FILES / "two.RData")
    assert cl.read(FILES / "two.RData", sheet="other").iloc[1].tolist() == ["second", 2]


@pytest.mark.parametrize(
    ("name", "module", "package"),
    [
        ("trial.rds", "rdata", "rdata"),
        ("trial.sas7bdat", "pyreadstat", "pyreadstat"),
        ("trial.xls", "python_calamine", "python-calamine"),
    ],
)
def test_a_missing_reader_is_named(monkeypatch, name, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(cl.InputError, match=f"pip install {package}"):
        cl.read(FILES / name)


def test_compressed_files_and_misleading_names(tmp_path):
    text = b"a;b\n1,5;2\n"
    for suffix, module in {"gz": gzip, "bz2": bz2, "xz": lzma}.items():
        (tmp_path / f"a.csv.{suffix}").write_bytes(module.compress(text))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("folder/a.csv", text)
        archive.writestr("__MACOSX/folder/._a.csv", b"")
    (tmp_path / "text.xls").write_bytes(text)
    pd.DataFrame({"a": [1.5], "b": [2]}).to_excel(tmp_path / "b.xlsx", index=False)
    (tmp_path / "b.xlsx").rename(tmp_path / "workbook.csv")
    assert [cl.read(file).to_dict("list") for file in tmp_path.iterdir()] == [
        {"a": [1.5], "b": [2]}
    ] * 6


@pytest.mark.parametrize("share", [0.02, 0.5, 0.8])
@pytest.mark.parametrize(
    ("suffix", "name", "write"),
    [
        (".dta", "Stata", lambda frame, path: frame.to_stata(path, version=118)),
        (".xlsx", "spreadsheet", pd.DataFrame.to_excel),
        (".parquet", "Parquet", pd.DataFrame.to_parquet),
        (".sav", "SPSS", lambda frame, path: pyreadstat.write_sav(frame, str(path))),
        (".csv.gz", "ended before", pd.DataFrame.to_csv),
    ],
)
def test_a_file_that_was_cut_off(tmp_path, panel, suffix, name, write, share):
    write(pd.concat([panel] * 5), path := tmp_path / f"a{suffix}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(cl.InputError, match=name):
        cl.read(path)


def test_codes_that_a_spreadsheet_keeps_apart_stay_apart(sheet):
    assert sheet([["code", "n"], ["1.1", 1], ["1.10", 2]])["code"].tolist() == ["1.1", "1.10"]


def test_an_r_workspace_under_its_bare_name_with_a_function_and_a_list(tmp_path):
    (file := tmp_path / ".RData").write_bytes((FILES / "workspace.RData").read_bytes())
    assert cl.read(file)["pupils"].tolist() == [-1, 0, 1]  # as scale() left it
    assert cl.read(file, sheet="waves$first")["x"].tolist() == [1, 2]
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(cl.InputError, match="cut off"):
        cl.read(file)
    with pytest.raises(cl.InputError, match=r"fitted model.*saveRDS\(\)\.$"):
        cl.read(FILES / "model.RData")
