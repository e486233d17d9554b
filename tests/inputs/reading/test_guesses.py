"""Distinct text never becomes one value in silence, and the order of the rows changes nothing."""

import warnings

import numpy as np
import pandas as pd
import pytest

import clusterlib as cl
from clusterlib.inputs.reading import text

COUNTRIES = "country,gdp,pop\n" + "".join(f"Country {i},{100 + i},{i}\n" for i in range(12))


@pytest.fixture
def read(tmp_path):
    """The table or the refusal, and the warnings."""

    def with_warnings(content):
        (tmp_path / "a.csv").write_text(content)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                table = cl.read(tmp_path / "a.csv")
            except cl.InputError as error:
                table = str(error)
        return table, " ".join(str(warning.message) for warning in caught)

    return with_warnings


@pytest.mark.parametrize("between", [0, 300])
@pytest.mark.parametrize(
    ("codes", "is_text"),
    [
        (["008.45", "250.0", "250.00"], True),
        (["-12345678901234567890", "-12345678901234567891"], True),
        (["12345678901234567.0", "12345678901234568.0"], True),
        (["1.1", "1.10"], False),
        (["1E10", "10E9"], False),
        (["+7", "7"], False),
    ],
)
def test_codes_that_read_as_one_number(read, codes, is_text, between):
    cells = [codes[0], *(f"{400 + i}.5" for i in range(between)), *codes[1:]]
    table, warned = read("code,y\n" + "".join(f"{cell},1\n" for cell in cells))
    assert list(map(str, table["code"])) == cells if is_text else "became one" in warned


def test_ordinary_numbers_get_no_warning(read):
    rows = "".join(f"{x:.2f},{round(x, 1)}\n" for x in np.linspace(-0.3, 0.3, 400))
    table, warned = read("a,b\n" + rows)
    assert (table.dtypes == "float").all() and not warned


KINDS = {
    "whole": ["1", "20", "300"],
    "gaps": ["1", "", "NA"],
    "points": ["1.5", "0.25", "7"],
    "commas": ["1,5", "0,25", "7"],
    "either": ["1.234", "5.678", "9"],
    "either with commas": ["1,234", "5,678", "9"],
    "words": ["north", "south east", '5" nail'],
    "padded": ["007", "010"],
    "zeros": ["2.5", "2.50"],
}


@pytest.mark.parametrize("seed", range(60))
def test_pandas_and_the_row_by_row_reader_agree_in_either_order(read, monkeypatch, seed):
    """Each column changes its kind in its last rows, far below those that are looked at first."""
    rng, sep, kinds = np.random.default_rng(seed), "\t;|"[seed % 3], list(KINDS.values())

    def column():
        usual = kinds[rng.integers(len(kinds))]
        last = kinds[rng.integers(len(kinds))] if rng.random() < 0.4 else usual
        return [*np.resize(usual, 120), *np.resize(last, 3)]

    rows = [
        sep.join([str(i), *cells]) for i, cells in enumerate(zip(column(), column(), strict=True))
    ]

    def outcome(rows):
        table, warned = read("\n".join([sep.join("iab"), *rows, ""]))
        if isinstance(table, str):
            return "two readings" in table
        return table.sort_values("i").to_csv(index=False), list(table.dtypes), bool(warned)

    found = [outcome(rows), outcome(rows[::-1])]
    monkeypatch.setattr(text, "regular_table", lambda *arguments: None)
    assert found == [outcome(rows)] * 2


@pytest.mark.parametrize("last", ["Yemen,,", "Yemen,n.d.,n.d.", "Yemen,NA,NA"])
def test_a_last_row_without_numbers_is_data(read, last):
    table, warned = read(f"{COUNTRIES}{last}\n")
    assert table["country"].iloc[-1] == "Yemen" and ("Yemen" in warned) == last.endswith(",,")


@pytest.mark.parametrize(
    "foot",
    [
        "Source: a survey,,\n",
        "Made up\n",
        ",,\nMade up,,\n",
        '"---"\n"The figures were revised in May"\n"2020."\n"2. The end."\n',
        "Total,1266,66\nGrand total,1266,66\n",
    ],
)
def test_what_cannot_be_data_is_skipped_aloud(read, foot):
    table, warned = read(COUNTRIES + foot)
    pd.testing.assert_frame_equal(table, read(COUNTRIES)[0])
    assert "Skipped row" in warned


@pytest.mark.parametrize("subtotal", ["Total,{},22", "{},Total,22"])
@pytest.mark.parametrize("areas", [3, 80])
def test_a_total_among_subtotals_is_kept_and_named(read, subtotal, areas):
    rows = "".join(f"a,A{i},10\nb,A{i},12\n{subtotal.format(f'A{i}')}\n" for i in range(areas))
    table, warned = read(f"kind,area,deaths\n{rows}Total,,{22 * areas}\n")
    assert len(table) == 3 * areas + 1 and "'Total' in 'kind' were kept" in warned
