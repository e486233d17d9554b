import numpy as np
import pytest
from helpers import ROOT, close

import clusterlib as cl
from clusterlib.workbook.datasets import readers
from clusterlib.workbook.datasets.stand_ins import STAND_INS
from clusterlib.workbook.datasets.third_party import THIRD_PARTY

DAT = THIRD_PARTY["hersch"].filename


def test_shipped_data_is_documented_and_small():
    readme = (ROOT / "data" / "README.md").read_text()
    for name in set(cl.datasets.names()) - set(THIRD_PARTY):
        assert all(f"`{word}`" in readme for word in [name, *cl.datasets.load(name).columns])
    assert sum(path.stat().st_size for path in (ROOT / "data").iterdir()) < 3e6


@pytest.mark.parametrize(
    ("name", "rows", "groups"),
    [
        ("hersch", 5960, {"occ_id": 362, "ind92": 211}),
        ("hersch_ten", 1594, {"occ_id": 10, "ind92": 175}),
        ("nys", 1079, {"id": 239}),
        ("card_krueger", 820, {"store": 410, "region": 5}),
    ],
)
def test_a_missing_file_is_an_error_or_a_labelled_stand_in(no_third_party_data, name, rows, groups):
    with pytest.raises(cl.datasets.MissingDataError, match=THIRD_PARTY[name].filename):
        cl.datasets.load(name)
    data = cl.datasets.load(name, stand_in=True)
    assert len(data) == rows and data[list(groups)].nunique().to_dict() == groups
    formula = {"nys": "attit ~ age", "card_krueger": "fte ~ nj"}.get(name, "lnw ~ educ")
    fit = cl.ols(formula, data.iloc[5:])
    comparison = cl.compare(fit, fit.params.index[1])
    for shown in (repr(fit), repr(comparison), comparison.plot().figure.get_suptitle()):
        assert "simulated" in shown


@pytest.mark.parametrize("seed", range(8))
def test_the_wage_stand_in_teaches_table_1s_lesson_at_any_seed(seed):
    fit = cl.ols(
        "lnw ~ occrate + educ + potexp", STAND_INS["hersch_ten"](seed=seed), cluster="occ_id"
    )
    default = fit.with_inference(cov="iid").bse["occrate"]
    close(default, 0.00308, 0.1)
    assert abs(fit.params["occrate"] + 0.02751) < 3 * default and fit.bse["occrate"] > 2 * default


def test_an_altered_file_is_refused(no_third_party_data):
    (no_third_party_data / "nys.csv").write_text("id,attit\n1,2\n")
    with pytest.raises(cl.InputError, match="not the expected file"):
        cl.datasets.load("nys", stand_in=True)


def test_the_dat_reader_takes_free_format(tmp_path):
    values = np.arange(3 * 51).reshape(3, 51) / 4
    tokens = [*map(str, values.ravel())]
    tokens[60] = "."
    lines = ["\t ".join(tokens[i : i + 7]) for i in range(0, len(tokens), 7)]
    (tmp_path / DAT).write_bytes("\r\n".join(lines).encode() + b"\r\n\x1a")
    with pytest.warns(cl.ResultWarning, match="It has 3 rows, 3 occupation injury rates"):
        frame = readers.read_full(tmp_path / DAT)
    assert np.isnan(frame.loc[1, "educ"])
    close(frame[["wage", "occrate", "ind92", "occ92"]], values[:, [0, 4, 49, 50]])


@pytest.mark.parametrize(
    ("text", "message"),
    [("1 2 3", "cut short"), ("", "cut short"), ("1 <html>", "'<html>'.*record 1, column lnw")],
)
def test_a_damaged_dat_file(tmp_path, text, message):
    (tmp_path / DAT).write_text(text)
    with pytest.raises(cl.InputError, match=message):
        readers.read_full(tmp_path / DAT)
