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


@pytest.mark.parametrize("repeats", [1, 300])
@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("name,y,x", "a,1,2,", {"name": "a", "y": 1, "x": 2}),
        (",,y", "a,u,1.5", {"Unnamed: 0": "a", "Unnamed: 1": "u", "y": 1.5}),
        (",y", "7,1.5", {"Unnamed: 0": 7, "y": 1.5}),
        ("y x g", "1 100 200", {"y": 1, "x": 100, "g": 200}),
        ("  y   city", '1,5\t"New York" ', {"y": 1.5, "city": "New York"}),
        ("Wage data\n\ny x", "1.5 100", {"y": 1.5, "x": 100}),
        ("Wage survey data\nExtracted March 2020\ny,x,g", "1,2,3", {"y": 1, "x": 2, "g": 3}),
        ("y,x,,", "0,2,a,b", {"y": 0, "x": 2, "Unnamed: 2": "a", "Unnamed: 3": "b"}),
        ("first name,age", "Jo Ann,3", {"first name": "Jo Ann", "age": 3}),
        ("Output\ncountry,2019,2020", "fr,1.5,2", {"country": "fr", "2019": 1.5, "2020": 2}),
        ("code,y", "2020-13-45,1", {"code": "2020-13-45", "y": 1}),
    ],
)
def test_layouts(read, header, row, expected, repeats):
    table = read(header + f"\n{row}" * 2 * repeats)
    assert len(table) == 2 * repeats and table.iloc[-1].to_dict() == expected


def test_rs_row_names_and_numbers_as_names(read):
    with pytest.warns(cl.ResultWarning, match="row names"):
        assert read('"y" "x"\n"1" 1.5 2\n"2" 2.5 3\n')["y"].tolist() == [1.5, 2.5]
    with pytest.raises(cl.InputError, match=r"'7\.5', '2'.*header=0"):
        read("a,7.5,2\nb,3,4\nc,5,6\n")
    assert list(read("a,7.5,2\nb,3,4\n", header=0)) == ["a", "7.5", "2"]
    assert list(read("y  x\n1.5  2\n", sep=r"\s+")) == ["y", "x"]


def test_spaces_in_the_numbers_of_a_single_column_get_a_warning(read):
    with pytest.warns(cl.ResultWarning, match="'12 160' in the only column"):
        read("log wage hours\n12 160\n15 175\n9 120\n")


def test_a_list_in_one_column_does_not_quietly_decide_another(read):
    with pytest.warns(cl.ResultWarning, match="'1,200' in column 'wage' has two readings"):
        read('wage,codes\n"1,200","1,2"\n"2,500",3\n')


LONG = "id,city,wage\n" + "".join(f"{i + 1},town {i % 7},{i / 8}\n" for i in range(900))


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("007,x,1.0", ["007", "x", 1]),
        ("12345678901234567,x,1.0", ["12345678901234567", "x", 1]),
        ('1,"x, y","1,234.5"', [1, "x, y", 1234.5]),
        ("1,x,\u22122", [1, "x", -2]),
        (",,\n1,x,2.0", [1, "x", 2]),
    ],
)
def test_an_odd_cell_far_below_the_first_rows(read, row, expected):
    table = read(f"{LONG}{row}\n")
    assert len(table) == 901 and table.iloc[-1].tolist() == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,x\n1,x,2", "row 902 does not have"),
        ("1,x,2,3", "row 902 does not"),
        ("1,tow", "row 902"),
    ],
)
def test_a_ragged_row_far_below_the_first_rows(read, row, message):
    with pytest.raises(cl.InputError, match=message):
        read(LONG + row)


@pytest.mark.parametrize("row", ["Total,,9\n", "Source: a survey\n", "id,city,wage\n"])
def test_an_extra_row_far_below_the_first_rows(read, row):
    with pytest.warns(cl.ResultWarning, match="Skipped row 902"):
        pd.testing.assert_frame_equal(read(LONG + row), read(LONG))


def test_a_regular_file_is_parsed_by_pandas_and_not_row_by_row(read, monkeypatch):
    monkeypatch.delattr("clusterlib.inputs.reading.text._all_rows")
    assert read(f'Title\n\n{LONG}5,"a, b",NA\n')["wage"].isna().sum() == 1
