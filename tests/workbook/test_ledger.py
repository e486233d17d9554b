from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import ROOT, close, quietly, reference
from scipy import stats

import clusterlib as cl
from clusterlib.workbook import ledger
from clusterlib.workbook.cli import main
from clusterlib.workbook.datasets import hersch, stand_ins
from clusterlib.workbook.ledger_report import report
from clusterlib.workbook.replications import placebo_laws, small_sample_tests, table1
from clusterlib.workbook.replications.registry import (
    COMPUTATIONS,
    Band,
    Computation,
    Formulas,
    Rebuilt,
)

R = reference("core")


@pytest.mark.parametrize(
    ("result", "printed", "right", "verdict"),
    [
        (0.9944, "0.994", "", "reproduced"),
        (0.9946, "0.994", "", "differs"),
        (np.nan, "0.994", "", "differs"),
        (1582, "1584", "1583", "differs"),
        (Band(2.3, 1.7, 2.9), "2.058", "", "within simulation error"),
        (Band(0.31, 0.28, 0.34), "2.058", "", "differs"),
        (Rebuilt(0.43, 0.36, 0.50), "0.49", "", "close on rebuilt data"),
        (Rebuilt(0.43, 0.36, 0.50), "0.51", "", "differs"),
        (Formulas(printed=1, corrected=2, direct=2), "a", "b", "misprint"),
        (Formulas(printed=1, corrected=2, direct=3), "a", "b", "differs"),
        (Formulas(printed=2, corrected=2, direct=2), "a", "b", "differs"),
    ],
)
def test_verdicts(result, printed, right, verdict):
    assert ledger.judge(result, printed, right)[1] == verdict


def test_the_docs_show_todays_ledger(wages, nys, restaurants, capsys):
    if cl.datasets.available("hersch"):
        pytest.skip("the page was made without the full wage file")
    assert main(["replicate", "--markdown"]) == 0
    shown = capsys.readouterr().out
    assert shown in (ROOT / "docs" / "replication.md").read_text(), "run `make docs/replication.md`"
    column2 = shown.partition("Table 1 column 2")[2].partition("###")[0]
    assert column2.count("| reproduced |") == 11 and column2.count("within simulation") == 3


def test_without_data_the_ledger_names_the_file(no_third_party_data):
    table = cl.replicate("table1", "hsb")
    wage_rows = table[table["source"] == "survey"]
    assert set(wage_rows["verdict"]) == {"needs data"} and set(wage_rows["computed"]) == {""}
    assert set(wage_rows["note"]) == {"CGM_JBES_2011_hersch.DAT", "mus212occfewcluster.dta"}
    assert set(table.loc[table["source"] == "lecture", "verdict"]) == {"reproduced"}


def test_with_no_download_the_score_is_the_readmes(no_third_party_data, capsys):
    table = cl.replicate()
    counts = table["verdict"].value_counts()
    confirmed = table[table["verdict"].isin(ledger.VERDICTS[:3])]
    assert len(confirmed) >= 150 and confirmed["source"].nunique() >= 9 and "differs" not in counts
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert all(f"| {verdict.capitalize()} | {n} |" in readme for verdict, n in counts.items())

    lines = report(table, markdown=False).splitlines()
    opening = lines[2 : lines.index("")]
    assert len(opening) == table["source"].nunique()
    assert sum("second hand" in line for line in opening) == 4
    for file in cl.datasets.THIRD_PARTY.values():
        assert sum(file.filename in line for line in lines) == 1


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
    monkeypatch.setitem(COMPUTATIONS, "auto", Computation(lambda: {"manufacturer": 22}, None))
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


def test_a_full_file_is_computed_and_judged_as_soon_as_it_is_there(no_third_party_data):
    simulated = stand_ins.STAND_INS["hersch"]().reindex(columns=hersch.DAT_COLUMNS)
    path = no_third_party_data / "CGM_JBES_2011_hersch.DAT"
    simulated.to_csv(path, sep=" ", na_rep=".", header=False, index=False)
    table = cl.replicate("table1.column1", "table1.column3")
    assert "needs data" not in set(table["verdict"])
    assert table.loc["table1.column1.G", "verdict"] == "reproduced"
    assert (
        table.loc["table1.column1.coefficient", "verdict"] == "differs"
    )  # it is not the real file
    assert cl.datasets.load("hersch_ten")["occ_id"].nunique() == 10
