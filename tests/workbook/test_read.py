import numpy as np
import pandas as pd
import pytest

import clusterlib as cl

CLEAN = pd.DataFrame(
    {
        "zip": ["00501", "10001", "02134"],
        "región": ["Málaga", "Cádiz, sur", "Logroño"],
        "wage": [1234.5, np.nan, -0.25],
        "n": [3, 4, 5],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
EUROPEAN = CLEAN.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")


@pytest.fixture
def read(tmp_path):
    def from_bytes(content, **options):
        (tmp_path / "data.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return cl.read(tmp_path / "data.csv", **options)

    return from_bytes


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        EUROPEAN,
        EUROPEAN.replace("1234,5", "1.234,5"),
        "sep=;\r\n" + EUROPEAN,
        TEXT.replace("1234.5", '"1,234.5"').replace("-0.25", "\u22120.25"),
        TEXT.replace("\n", "\r"),
        "Wages, 1999\n\n" + TEXT,
        "Wages,,,\n,,,\n" + TEXT.replace("\n", "\n,,,\n"),
        TEXT.replace("\n", ",,\n"),
        *(
            CLEAN.to_csv(index=False, sep="\t", na_rep=mark)
            for mark in (".", "NA", " ", ".a", "#N/A")
        ),
    ],
)
def test_variants_give_the_clean_table(read, content):
    pd.testing.assert_frame_equal(read(content), CLEAN)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("cp1252", ["Málaga", "Zürich", "Besançon"]), ("cp1251", ["Москва", "Новосибирск", "Казань"])],
)
def test_a_code_page_is_guessed_aloud(read, encoding, words):
    content = (
        CLEAN.assign(región=words)
        .rename(columns={"región": "city"})
        .to_csv(index=False)
        .encode(encoding)
    )
    with pytest.warns(cl.ResultWarning, match=f"read as {encoding}"):
        assert list(read(content)["city"]) == words
    assert list(read(content, encoding=encoding)["city"]) == words


def test_excel_stata_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame([["Wages"]]).to_excel(book, header=False, index=False)
        CLEAN.to_excel(book, startrow=2, startcol=1, index=False)
    CLEAN.to_stata(tmp_path / "a.dta", write_index=False, version=118)
    CLEAN.to_parquet(tmp_path / "a.parquet")
    for name in ("a.xlsx", "a.dta", "a.parquet"):
        pd.testing.assert_frame_equal(cl.read(tmp_path / name), CLEAN, check_dtype=False)

    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        for sheet in ("old", "new"):
            CLEAN.to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(cl.InputError, match=r"'old', 'new'.*sheet="):
        cl.read(tmp_path / "b.xlsx")
    assert cl.read(tmp_path / "b.xlsx", sheet="new").shape == CLEAN.shape


def test_an_ambiguous_number_is_settled_by_the_file_or_by_the_user(read):
    assert read("a;b\n1.234;0,5\n2.500;1\n")["a"].tolist() == [1234, 2500]
    with pytest.raises(cl.InputError, match=r"'1\.234' in column 'a' has two readings"):
        read("a;b\n1.234;x\n2.500;y\n")
    assert read("a;b\n1.234;x\n2.500;y\n", decimal=".")["a"].tolist() == [1.234, 2.5]


def test_dates_truth_values_and_namibia(read):
    with pytest.warns(cl.ResultWarning, match="'country' has 'NA', kept as text"):
        table = read(
            "day,other,ok,country\n2020-01-31,01/02/2020,TRUE,NA\n2020-02-29,03/04/2020,FALSE,ZA\n"
        )
    assert table.iloc[0].tolist() == [pd.Timestamp("2020-01-31"), "01/02/2020", True, "NA"]


def test_notes_and_repeated_headers_are_skipped_aloud(read):
    with pytest.warns(cl.ResultWarning, match="Skipped row 5, 9, 10"):
        assert len(read(TEXT + TEXT + "Total,,2468.5,24\nSource: a survey\n")) == 6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs a header"),
        (TEXT.encode() + b"99999,\xff,1,1\n", "line 5 is not UTF-8"),
        ("1,2\n3,4\n", "only numbers"),
        ("a,a\n1,2\n", "names a column twice"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "row 3 does not have"),
        ("a,b\n1,2\n4,5,6\n6,7\n", "row 3 does not have"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\xff\xfe" + bytes(range(1, 256)), "not UTF-8 text"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(cl.InputError, match=message):
        read(content)


def test_text_among_numbers_is_pointed_out(read):
    with pytest.warns(cl.ResultWarning, match="'wage' was kept as text, because of 'euros'"):
        read("city,wage\nname,euros\na,1.5\nb,2\n")


def test_a_missing_file(tmp_path):
    with pytest.raises(cl.InputError, match=r"Cannot read absent\.csv"):
        cl.read(tmp_path / "absent.csv")
