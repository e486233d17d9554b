import re
from dataclasses import replace
from functools import cache
from itertools import product

import check_ledger
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import ROOT, close, quietly, reference
from scipy import stats

import clusterlib as cl
from clusterlib.workbook.command_line.main import main
from clusterlib.workbook.datasets import readers, stand_ins
from clusterlib.workbook.ledger import bands
from clusterlib.workbook.ledger import verdicts as ledger
from clusterlib.workbook.ledger.registry import (
    COMPUTATIONS,
    REAL_DATA,
    REBUILT_DATA,
    SIMULATION,
    Computation,
    Formulas,
)
from clusterlib.workbook.ledger.sources import placebo_laws, small_sample_tests, table1

R = reference("core")
FIVE_PERCENT = bands.Share(0.05, 0.01)  # with z = 2, from 0.042 to 0.059


@pytest.fixture(scope="module", autouse=True)
def simulate_once():
    with pytest.MonkeyPatch.context() as patch:
        for group, computation in COMPUTATIONS.items():
            if group.startswith("simulation"):
                patch.setitem(COMPUTATIONS, group, replace(computation, run=cache(computation.run)))
        yield


@pytest.mark.parametrize(
    ("result", "printed", "more", "verdict"),
    [
        (0.9944, "0.994", {}, "reproduced"),
        (0.9946, "0.994", {}, "differs"),
        (np.nan, "0.994", {}, "differs"),
        (1583, "1584", {"right": "1583"}, "misprint"),
        (1582, "1584", {"right": "1583"}, "differs"),
        (1583, "1584", {"right": "1583", "why": "a reason"}, "explained difference"),
        (1582, "1584", {"right": "1583", "why": "a reason"}, "differs"),
        (FIVE_PERCENT, "0.059", {}, "within simulation error"),
        (FIVE_PERCENT, "0.060", {}, "differs"),
        (FIVE_PERCENT, "0.06", {}, "within simulation error"),  # it may have been 0.055
        (bands.Band(np.nan, 0.1), "0.05", {}, "differs"),
        (FIVE_PERCENT, "0.059", {"admits": "CV1"}, "illustration"),
        (FIVE_PERCENT, "0.060", {"admits": "CV1"}, "differs"),
        (FIVE_PERCENT, "0.100", {"right": "0.050", "why": "a reason"}, "explained difference"),
        (FIVE_PERCENT, "0.100", {"right": "0.020", "why": "a reason"}, "differs"),
        (Formulas(printed=1, corrected=2, direct=2), "a", {"right": "b"}, "misprint"),
        (Formulas(printed=1, corrected=2, direct=3), "a", {"right": "b"}, "differs"),
        (Formulas(printed=2, corrected=2, direct=2), "a", {"right": "b"}, "differs"),
    ],
)
def test_verdicts(result, printed, more, verdict):
    entry = pd.Series({"printed": printed, "right": "", "why": "", "admits": ""} | more)
    assert ledger.judge(result, entry, 2, SIMULATION)[1] == verdict


@pytest.mark.pinned_only
def test_a_wrong_method_fails_every_row_that_is_within_simulation_error(wages):
    results = check_ledger.everything(bands.SEED)
    assert (ledger.verdicts(results)["verdict"] == "within simulation error").sum() > 300
    assert check_ledger.unfounded(results) == []


@pytest.mark.slow
def test_that_check_finds_a_row_that_cannot_fail(wages, monkeypatch):
    unmarked = ledger.published().assign(admits="")
    monkeypatch.setattr(ledger, "published", lambda: unmarked)
    results = {"table1.column2": ledger.compute("table1.column2")}
    assert check_ledger.unfounded(results) == ["table1.column2.row6"]


@pytest.mark.slow
def test_noise_earns_most_verdicts_on_rebuilt_data_so_none_counts():
    panel = cl.datasets.load("state_wages")
    spread = cl.ols("log_wage ~ C(year) | state", panel).resid.std()
    noise = cl.simulate.state_year(0, states=50, years=21, rho=0.65)
    noise["log_wage"] = spread * noise["y"] / cl.ols("y ~ C(year) | state", noise).resid.std()
    rebuilt = [g for g, each in COMPUTATIONS.items() if getattr(each, "basis", "") == REBUILT_DATA]
    table = ledger.verdicts({group: COMPUTATIONS[group].run(noise) for group in rebuilt})
    assert (table["verdict"] == "close on rebuilt data").mean() > 0.5
    assert set(cl.replicate(*rebuilt)["counts_as"]) == {"illustration"}


def test_a_misprint_is_an_error_of_the_source():
    table = cl.replicate("section3", "traffic")
    explained = table.index[table["verdict"] == "explained difference"]
    assert list(explained) == ["section3.rank", "traffic.clustered_t"]
    assert "misprint" not in set(table["verdict"])


@pytest.mark.pinned_only
def test_the_docs_show_todays_summary(wages, nys, restaurants, capsys):
    if cl.datasets.available("hersch"):
        pytest.skip("the page was made without the full wage file")
    assert main(["replicate", "--markdown"]) == 0
    rows, start, summary = capsys.readouterr().out.partition("### Where the printed")
    page = (ROOT / "docs" / "replication.md").read_text(encoding="utf-8")
    assert start + summary in page, "run `make docs/replication.md`"
    assert rows.partition("Table 1 column 2")[2].partition("###")[0].count("| reproduced |") == 11


@pytest.mark.parametrize("page", ["README.md", "docs/replication.md"])
@pytest.mark.pinned_only
def test_the_headline_is_the_ledgers(page, no_third_party_data):
    table = cl.replicate()
    computed, lacking = (table[(table["computed"] != "") == wanted] for wanted in (True, False))
    at_hand = [cl.datasets.THIRD_PARTY[n].filename for n in ("hersch_ten", "nys", "card_krueger")]
    with_files, counts = lacking["note"].isin(at_hand).sum(), table["counts_as"].value_counts()
    text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
    for claim in [
        f"lists {len(table)} printed numbers",
        f"recomputes {len(computed)} of them, from {computed['source'].nunique()} sources",
        f"Another {with_files} need",
        f"remaining {len(lacking) - with_files} have never been recomputed",
    ]:
        assert claim in text
    rows = re.findall(r"\| (\d+) \| \*\*(.+?)\*\*", text)
    shown = {kind.lower().removeprefix("replicated ").rstrip("s"): int(n) for n, kind in rows}
    assert shown == counts.drop("needs data").to_dict()


@pytest.mark.pinned_only
def test_the_command_ends_with_a_summary_and_has_the_rows_on_request(no_third_party_data, capsys):
    assert main(["replicate"]) == 0
    short = capsys.readouterr().out
    assert main(["replicate", "--rows"]) == 0
    assert capsys.readouterr().out.endswith(short) and len(short.splitlines()) < 60
    assert "printed 0.054, ours 0.0000" in short
    summary = short.partition("Summary by source")[2]
    for source in set(ledger.published()["source"]):
        assert summary.lower().count(f"  {source.lower()}") == 1
    for file in cl.datasets.THIRD_PARTY.values():
        assert short.count(file.filename) == 1


def test_notebook_2_quotes_the_ledgers_row_of_petersens_table():
    source = (ROOT / "notebooks" / "02_consequences.py").read_text(encoding="utf-8")
    typed = re.search(r"^printed = \[(.*)\]", source, re.M)[1].split(", ")
    row = ledger.published().query("id.str.contains('petersen.table1.slope_500_50_')")
    assert typed == list(row["printed"])


def test_without_data_the_ledger_names_the_file(no_third_party_data):
    table = cl.replicate("table1", "hsb")
    wage_rows = table[table["source"] == "survey"]
    assert set(wage_rows["verdict"]) == {"needs data"} and set(wage_rows["computed"]) == {""}
    assert set(wage_rows["note"]) == {"CGM_JBES_2011_hersch.DAT", "mus212occfewcluster.dta"}
    assert set(table.loc[table["source"] == "lecture", "verdict"]) == {"reproduced"}


def test_notebook_8_opens_with_the_ledgers_table_1():
    source = (ROOT / "notebooks" / "08_empirical_example.py").read_text(encoding="utf-8")
    rows = [line.split("|")[2:-1] for line in source.splitlines() if line.startswith("# |")][2:17]
    printed = ledger.published().groupby("place")["printed"].agg(list)
    for number, cells in enumerate(zip(*rows, strict=True), start=1):
        assert " ".join(cells).split() == printed[f"Table 1 column {number}"]


@pytest.mark.parametrize("G", [6, 10])
def test_the_placebo_shortcut_equals_the_regression(G):
    rng = np.random.default_rng(G)
    wages, states = rng.normal(size=(8, 9)).cumsum(axis=1), rng.integers(8, size=(4, G))
    in_force = rng.permuted(np.arange(9) < np.array([[2], [3], [5], [7]]), axis=1)
    laws = placebo_laws.Placebos.of(wages, states, in_force).with_effect(0.7)
    wild = laws.wild_pvalues(np.array(list(product([-1, 1], repeat=G))))
    state, year = np.divmod(np.arange(9 * G), 9)
    for i in range(4):
        law = 1.0 * (state < G / 2) * in_force[i, year]
        y = wages[states[i]].ravel() + 0.7 * law
        data = pd.DataFrame({"y": y, "law": law, "state": state, "year": year})
        fit = cl.ols("y ~ law | state + year", data, cluster="state")
        covariances = ["iid", "CV1", cl.Clustered(effects="all")]
        found = [laws.t_iid(), laws.t_clustered(), laws.t_clustered(count_states=True)]
        close(np.array(found)[:, i], [fit.with_inference(c).tvalues["law"] for c in covariances])
        close(laws.t_collapsed()[i], stats.ttest_ind(*np.split(laws.d[i], 2)).statistic)
        with quietly():
            close(wild[i], cl.wild_bootstrap(fit, "law = 0").pvalue)


def test_the_two_forms_of_cv2_differ_only_under_random_effects():
    data = cl.simulate.random_effects(0, cl.simulate.unequal_sizes(12, 90, 2), rho=0.5)
    alike = data.assign(y=data["y"] - data.groupby("g")["y"].transform("mean"))
    with quietly():
        fits = [cl.random_effects("y ~ x + t", d, cluster="g", cov="CV2") for d in (alike, data)]
    (paper, library), (paper_gls, library_gls) = (
        (small_sample_tests.symmetric_htz(fit, ["x", "t"]), fit.wald("x = 0, t = 0", "HTZ"))
        for fit in fits
    )
    assert fits[0].icc == 0 < fits[1].icc
    close([paper.statistic, paper.df_denom], [library.statistic, library.df_denom])
    assert 1e-6 < abs(paper_gls.statistic / library_gls.statistic - 1) < 0.05


def test_a_difference_fails_the_command(monkeypatch, capsys):
    wrong = Computation(lambda: {"manufacturer": 22}, None, REAL_DATA)
    monkeypatch.setitem(COMPUTATIONS, "auto", wrong)
    assert main(["replicate", "auto"]) == 1
    assert "1 differs" in capsys.readouterr().out
    assert main(["replicate", "tabel1"]) == 2


def test_columns_1_and_3_on_the_ten_occupations(wages):
    with quietly():
        linear, probit = table1.column1(wages, reps=20), table1.column3(wages)
    groups = wages[["occ_id", "ind92"]].to_numpy()
    model = smf.ols(f"lnw ~ {table1.REGRESSORS}", wages)
    one, two = (
        model.fit(cov_type="cluster", cov_kwds={"groups": g}) for g in (groups[:, 0], groups)
    )
    close([linear["row3"], linear["industry_one_way"]], 100 * one.bse[1:3])
    close([linear["row7"], linear["industry_two_way"]], 100 * np.diag(two.cov_params())[1:3] ** 0.5)
    close(linear["re_coefficient"], 100 * R["wages_ml"]["coef"][1], 1e-6)

    model = smf.probit(f"high ~ {table1.REGRESSORS}", wages.eval("high = 1 * (wage >= 12)"))

    def variance(labels):
        settings = {"groups": labels, "use_correction": False}
        V = model.fit(disp=False, cov_type="cluster", cov_kwds=settings).cov_params()
        return len(set(labels)) / (len(set(labels)) - 1) * V.loc["occrate", "occrate"]

    plain = model.fit(disp=False)
    rows, occupation, industry, both = map(variance, [wages.index, *groups.T, groups @ [1000, 1]])
    close([probit["coefficient"], probit["row1"]], 100 * np.r_[plain.params[1:2], plain.bse[1:2]])
    close(
        [probit[row] for row in ("row2", "row3", "row7")],
        100 * np.sqrt([rows, occupation, occupation + industry - both]),
    )
    expected = R["wages_probit"]
    close(probit["re_coefficient"], 100 * expected["coef"][1], 1e-5)
    close(
        [probit["row8"], probit["variance"]],
        [100 * expected["se"][1], expected["group_variance"]],
        1e-4,
    )


@pytest.mark.slow
def test_a_full_file_is_computed_and_judged_as_soon_as_it_is_there(no_third_party_data):
    simulated = stand_ins.STAND_INS["hersch"]().reindex(columns=readers.DAT_COLUMNS)
    path = no_third_party_data / "CGM_JBES_2011_hersch.DAT"
    simulated.to_csv(path, sep=" ", na_rep=".", header=False, index=False)
    table = cl.replicate("table1.column1", "table1.column3")
    assert "needs data" not in set(table["verdict"])
    assert table.loc["table1.column1.G", "verdict"] == "reproduced"
    assert (
        table.loc["table1.column1.coefficient", "verdict"] == "differs"
    )  # it is not the real file
    assert cl.datasets.load("hersch_ten")["occ_id"].nunique() == 10
