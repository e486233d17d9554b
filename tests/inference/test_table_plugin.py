"""Results as the columns of maketables' ETable."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from maketables import ETable

import clusterlib as cl

pytestmark = pytest.mark.filterwarnings("ignore::clusterlib.ResultWarning")
X = "x_1 & 5%"


@pytest.fixture
def fit(panel):
    data = panel.rename(columns={"x": X, "g": "g_#", "t": "t^$", "y": "y_~"})
    return cl.ols(f"`y_~` ~ `{X}` + z + d | `t^$`", data, cluster="g_#")


def column(result, **options):
    return "\n".join(ETable([result], **options).df.iloc[:, 0].astype(str))


def results(fit):
    return [
        fit,
        fit.with_inference("CV3", dof="hansen"),
        fit.t_test(f"`{X}` - z"),
        cl.diagnose(fit, X),
        cl.diagnose(fit, ["z", "d"]),
        cl.wild_bootstrap(fit, "z = 0.1", seed=0),
        cl.pairs_bootstrap(fit, reps=99, seed=0),
    ]


@pytest.mark.parametrize("layout", [{}, {"coef_fmt": "b (se)"}, {"coef_fmt": "b:.2f [se:.3f]"}])
def test_a_rescaled_error_has_its_degrees_of_freedom_and_a_bootstrap_its_interval(fit, layout):
    hansen = fit.with_inference("CV3", dof="hansen")
    row = hansen.tidy().loc["d"]
    assert f"{row['se']:.3f}; {row['dof']:.1f} df" in column(hansen, **layout)
    assert f"{row['se']:.3f}; {row['dof']:.1f} df" in column(hansen.t_test("d"), **layout)
    assert "df" not in column(fit, **layout)
    boot = cl.wild_bootstrap(fit, "d", seed=0)
    assert "{:.3f} to {:.3f}".format(*boot.conf_int()) in column(boot, **layout)


def test_each_column_names_its_method_and_has_its_own_p_value(fit):
    page, boot = cl.diagnose(fit, "d"), cl.wild_bootstrap(fit, "z, d", seed=0)
    assert f"{page.recommended} by g_#" in column(page) and f"{page.pvalue:.3f}" in column(page)
    assert "Wild bootstrap (WCR)" in column(boot) and f"{boot.pvalue:.3f}" in column(boot)
    contrast = fit.t_test("z - d")
    assert f"{contrast.estimate:.3f}" in column(contrast)
    assert ("coef", "z - d") in ETable([fit, contrast]).df.index


def test_the_stars_are_those_of_the_advised_test():
    fit = cl.ols("inv ~ value + capital", cl.datasets.load("grunfeld"), cluster="firm")
    assert "0.231** " in column(fit) and "0.231* " in column(cl.diagnose(fit, "capital"))


def test_no_reliable_test_and_an_unbounded_interval(panel):
    alone = cl.diagnose(cl.ols("y ~ I(g == 0)", panel, cluster="g"), "I(g == 0)")
    assert "No reliable test" in column(alone) and "*" not in column(alone)
    useless = cl.diagnose(cl.iv("y ~ [x ~ w]", panel, cluster="g"), "x")
    assert "-inf to inf" in column(useless, coef_fmt="b (se)")


def test_a_set_with_a_gap_keeps_it():
    data = cl.simulate.random_effects(0, sizes=[5] * 40)
    data["z"] = np.random.default_rng(1).normal(size=200)
    data["y"] += data["z"]  # the instrument moves the outcome, and not the regressor
    fit = cl.iv("y ~ [x ~ z]", data, cluster="g")
    (_, below), (above, _) = cl.diagnose(fit, "x")._test.pieces(0.05)
    assert f"-inf to {below:.3f} and {above:.3f} to inf" in column(cl.diagnose(fit, "x"))


def test_a_contrast_of_levels_keeps_its_signs_and_its_fit(panel):
    fit = cl.ols("y ~ C(e, Treatment(-1))", panel.eval("e = t - 4"), cluster="g")
    one, two = (f"C(e, Treatment(-1))[T.{e}]" for e in (1, 2))
    for result in (fit.t_test({one: 1, two: -1}), cl.diagnose(fit, {one: 1, two: -1})):
        assert ("coef", "e=1 - e=2") in ETable([result]).df.index
        assert f"{fit.rsquared:.3f}" in column(result)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(fit, tmp_path):
    packages = "booktabs, makecell, tabularx, threeparttable, amsmath, amssymb"
    table = ETable(results(fit)).make("tex")
    document = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
    (tmp_path / "t.tex").write_text(f"{document}\n{table}\n\\end{{document}}\n")
    run = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout.decode()[-1500:]


def test_names_stay_text_in_latex(fit):
    table = ETable(results(fit)).make("tex")
    assert r"x\_1 \& 5\%" in table and X not in table and "g_#" not in table


@pytest.mark.slow
def test_a_maketables_that_lacks_a_private_name_is_left_alone_with_one_warning():
    code = """if True:
        import maketables, clusterlib as cl
        readers = list(maketables.extractors._EXTRACTOR_REGISTRY)
        del maketables.etable._format_number
        fit = cl.ols("y ~ x", cl.datasets.load("petersen"), cluster="firm")
        assert not hasattr(fit, "one")
        assert not hasattr(fit, "another")
        assert maketables.extractors._EXTRACTOR_REGISTRY == readers
    """
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stderr.count("This version of maketables has changed") == 1
