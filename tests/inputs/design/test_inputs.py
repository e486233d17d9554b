"""Awkward input gives the clean input's numbers, or a refusal that names the cause."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import close, quietly

import clusterlib as cl

MODELS = {
    "ols": lambda right, data, **k: cl.ols(f"y ~ {right}", data, **k),
    "absorb": lambda right, data, **k: cl.ols(f"y ~ {right}", data, absorb="t", **k),
    "random_effects": lambda right, data, **k: cl.random_effects(f"y ~ {right}", data, **k),
    "mixed": lambda right, data, **k: cl.mixed(f"y ~ {right}", data, **k),
    "fgls": lambda right, data, **k: cl.fgls(
        f"y ~ {right}", data, correlation=cl.AR(1), time="t", **k
    ),
    "gee": lambda right, data, **k: cl.gee(
        f"binary ~ {right}", data, family="logit", correlation="exchangeable", **k
    ),
    "iv": lambda right, data, **k: cl.iv(f"y ~ {right} + [w ~ t + I(t**2)]", data, **k),
    "fixed_effects_poisson": lambda right, data, **k: cl.glm(
        f"count ~ {right}", data, family="poisson", absorb="t", **k
    ),
    "gamma_effects": lambda right, data, **k: cl.random_effects_glm(
        f"count ~ {right}", data, family="poisson", effects="gamma", **k
    ),
    "conditional_logit": lambda right, data, **k: cl.conditional_logit(
        f"I((binary + t) % 2) ~ {right}", data, **k
    ),
    "glm": lambda right, data, **k: cl.glm(f"binary ~ {right}", data, family="probit", **k),
    "random_effects_glm": lambda right, data, **k: cl.random_effects_glm(
        f"count ~ {right}", data, family="poisson", **k
    ),
}


@pytest.fixture(params=MODELS)
def model(request):
    return MODELS[request.param]


def test_missing_values_share_one_mask_and_are_counted(model, panel):
    holes = panel.astype({"binary": float, "count": float})
    holes.loc[[0, 1], ["y", "binary", "count"]] = np.nan
    holes.loc[[1, 2], "x"] = np.nan
    fit = model("center(x) + z", holes, cluster="g")
    close(fit.tidy(), model("center(x) + z", panel.iloc[3:], cluster="g").tidy())
    assert "dropped: 3 (2 missing" in repr(fit)
    assert list(fit.resid.index) == list(panel.index[3:])


@pytest.mark.parametrize("blank", [None, np.nan, "", "  "])
def test_a_missing_label_is_dropped_with_a_warning(model, panel, blank):
    labels = panel["g"].astype(str).astype(object)
    labels[:2] = blank
    with pytest.warns(cl.ResultWarning, match="2 rows that have no label in 'g'"):
        fit = model("x", panel.assign(g=labels), cluster="g")
    close(fit.bse, model("x", panel.iloc[2:], cluster="g").bse, 1e-6)


FORMS = {
    "text": lambda d: (d.assign(g="s" + d["g"].astype(str)), "g"),
    "dates": lambda d: (d.assign(g=pd.to_datetime(d["g"], unit="D")), "g"),
    "floats": lambda d: (d.assign(g=d["g"] / 7), "g"),
    "unused levels": lambda d: (d.assign(g=pd.Categorical(d["g"], range(-3, 40))), "g"),
    "nullable": lambda d: (d.convert_dtypes(), "g"),
    "arrow": lambda d: (d.convert_dtypes(dtype_backend="pyarrow"), "g"),
    "objects": lambda d: (d.astype(object), "g"),
    "column array": lambda d: (d, d[["g"]].to_numpy()),
    "list": lambda d: (d, list(d["g"])),
    "reordered series": lambda d: (d, d["g"].sort_values()),
    "shuffled": lambda d: (d.sample(frac=1, random_state=0), "g"),
    "duplicated index": lambda d: (d.set_axis([0] * len(d)), "g"),
    "index level": lambda d: (d.set_index(["g", "t"]), "g"),
    "polars": lambda d: (pl.from_pandas(d), "g"),
    "accents": lambda d: (d.rename(columns={"g": "región id"}), "región id"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_data_does_not_matter(model, panel, form):
    data, cluster = FORMS[form](panel)
    expected = model("x + I(z**2)", panel, cluster="g")
    fit = model("x + I(z**2)", data, cluster=cluster)
    close(fit.tidy(), expected.tidy(), 1e-6)
    assert list(fit.n_clusters.values()) == [12]


def test_lookalike_labels_are_shown(model, panel):
    labels = panel["g"].map(lambda g: {0: "CA", 1: "ca "}.get(g, f"s{g}"))
    with pytest.warns(cl.ResultWarning, match="'CA', 'ca '"):
        model("x", panel.assign(g=labels), cluster="g")


@pytest.mark.parametrize("value", ["1,5", "$12", "."])
def test_numbers_stored_as_text_are_refused(model, panel, value):
    text = panel["x"].round(2).astype(str).mask(panel.index == 5, value)
    with pytest.raises(cl.InputError, match="'x' looks numeric") as error:
        model("x", panel.assign(x=text), cluster="g")
    assert repr(value) in str(error.value)


REFUSALS = {
    "'x' has infinite": lambda d: {"data": d.assign(x=d["x"].mask(d.index == 0, np.inf))},
    "'np.log.x.' is infinite or undefined": lambda d: {"right": "np.log(x)"},
    "No rows are left.*missing x": lambda d: {"data": d.assign(x=np.nan)},
    "has no rows": lambda d: {"data": d.iloc[:0]},
    "only one cluster": lambda d: {"data": d.assign(g=1)},
    "formula column 'xx'. Did you mean 'x'": lambda d: {"right": "xx"},
    "cluster column 'G'. Did you mean 'g'": lambda d: {"cluster": "G"},
    "cov 'cv1'. Did you mean 'CV1'": lambda d: {"cov": "cv1"},
    "dof 'g-1'. Did you mean 'G-1'": lambda d: {"dof": "g-1"},
    "dof must be positive": lambda d: {"dof": 0},
    "no meaning for cov='CV1'": lambda d: {"dof": "hansen"},
    "needs clusters": lambda d: {"cov": "CV1", "cluster": None},
    "one value for each": lambda d: {"cluster": np.arange(5)},
    "index of the cluster Series": lambda d: {"cluster": d["g"].set_axis(d.index + 1)},
    "names a column twice": lambda d: {"cluster": ["g", "g"]},
    "several columns named 'x'": lambda d: {"data": d.rename(columns={"z": "x"})},
    "Cannot use the formula": lambda d: {"right": "x + (z"},
    "only columns to absorb may follow": lambda d: {"right": "x | g | t"},
    "has type datetime": lambda d: {"data": d.assign(x=pd.to_datetime(d["t"], unit="D"))},
    "must be a pandas or Polars": lambda d: {"data": "file.csv"},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_cause(model, panel, message):
    arguments = {"right": "x", "data": panel, "cluster": "g"} | REFUSALS[message](panel)
    with pytest.raises(cl.InputError, match=message):
        model(**arguments)


def test_collinear_regressors_are_named(model, panel):
    with pytest.warns(cl.ResultWarning, match="Dropped 'twice'"):
        fit = model("x + twice", panel.eval("twice = 2 * x"), cluster="g")
    close(fit.tidy(), model("x", panel, cluster="g").tidy(), 1e-6)


def test_markup_in_names_stays_text(model, panel):
    data = panel.rename(columns={"x": "<script>a</script>", "g": "<img src=x>"})
    fit = model("`<script>a</script>`", data, cluster="<img src=x>")
    for shown in (fit, cl.compare(fit, "<script>a</script>", reps=0)):
        html = shown._repr_html_()
        assert "<script>" not in html and "<img" not in html and "&lt;script&gt;" in html


def test_weights(panel):
    with pytest.raises(cl.InputError, match="'w' has negative weights"):
        cl.ols("y ~ x", panel.assign(w=-panel["w"]), weights="w")
    weights = np.r_[0, np.nan, panel["w"][2:]]
    fit = cl.ols("y ~ x", panel, weights=weights, cluster="g")
    close(fit.tidy(), cl.ols("y ~ x", panel.iloc[2:], weights="w", cluster="g").tidy())
    assert "1 missing weights, 1 with zero weight" in repr(fit)


def test_a_text_outcome_is_refused(panel):
    with pytest.raises(cl.InputError, match="outcome must be one numeric column"):
        cl.ols("y ~ x", panel.assign(y=np.where(panel["y"] > 1, "yes", "no")))


def test_small_integer_types_do_not_overflow(panel):
    data = panel.assign(age=(20 + panel["t"]).astype("int8"))
    close(cl.ols("y ~ I(age**2)", data).params, cl.ols("y ~ I((t + 20)**2)", data).params)


def test_levels_that_lose_their_rows_get_no_dummy(panel):
    data = panel.assign(t=pd.Categorical(panel["t"]), x=panel["x"].where(panel["t"] > 0))
    assert len(cl.ols("y ~ x + t", data).params) == 2 + 7


def test_a_formula_sees_the_callers_functions(panel):
    def halved(values):
        return values / 2

    close(cl.ols("y ~ halved(x)", panel).params.iloc[1], 2 * cl.ols("y ~ x", panel).params["x"])


def test_a_variable_named_like_a_transform_does_not_hide_it(panel):
    C = np.eye(2)
    assert len(cl.ols("y ~ C(d)", panel).params) == len(C)


def test_a_huge_dummy_design_is_refused_with_the_way_out():
    data = pd.DataFrame({"y": np.arange(100_000.0), "unit": np.arange(100_000) // 2})
    with pytest.raises(cl.InputError, match=r"40\.0 GB.*absorb="):
        cl.ols("y ~ C(unit)", data)


def test_editing_the_data_afterwards_does_not_reach_the_fit(panel):
    fit = cl.ols("y ~ x", panel)
    with quietly():
        before = fit.with_inference(cluster="g").bse
        panel.loc[:, "g"] = panel["t"]
        close(fit.with_inference(cluster="g").bse, before)


@pytest.mark.parametrize("estimator", [cl.donald_lang, cl.minimum_distance])
def test_the_two_step_estimators_pass_the_same_gate(panel, estimator):
    expected = estimator("y ~ x + d", panel.iloc[2:], cluster="g")
    holes = panel.assign(x=panel["x"].where(panel.index > 1))
    for data, cluster in (form(holes) for form in FORMS.values()):
        fit = estimator("y ~ x + d", data, cluster=cluster)
        close(fit.tidy(), expected.tidy())
        assert "2 missing x" in repr(fit)
    for message in ("'x' has infinite", "only one cluster", "has no rows"):
        with pytest.raises(cl.InputError, match=message):
            estimator("y ~ x", REFUSALS[message](panel)["data"], cluster="g")


@pytest.mark.parametrize(
    "form",
    ["text", "dates", "unused levels", "column array", "duplicated index", "polars", "accents"],
)
def test_the_form_of_the_data_does_not_matter_to_a_users_function(panel, form):
    def errors(b, data):
        return np.asarray(data["y"], dtype=float) - b[0]

    (data, cluster), expected = FORMS[form](panel), cl.ols("y ~ 1", panel, cluster="g").bse
    close(cl.mle(lambda b, d: -(errors(b, d) ** 2), [0], data, cluster=cluster).bse, expected, 1e-6)
    close(
        cl.gmm(lambda b, d: errors(b, d)[:, None], [0], data, cluster=cluster).bse, expected, 1e-6
    )


def test_a_joint_test_beyond_the_rank_is_refused(model, panel):
    with quietly():
        fit = model(
            "x + z + I(x**2) + I(z**2)", panel.eval("t = t + 9 * (g // 4)\ng = g % 4"), cluster="g"
        )
    assert fit.bse.notna().all()
    with pytest.raises(cl.InputError, match="rank"):
        fit.wald(", ".join(fit.params.index))


def test_one_treated_cluster_is_named_and_its_failed_draws_are_counted(model, panel):
    data = panel.eval("one = (g == 4) * z")
    with quietly():
        fit = model("x + one", data, cluster="g")
    with pytest.warns(cl.ResultWarning, match="Without cluster 4 of 'g', 'one'"):
        fit.with_inference("CV3")
    with pytest.warns(cl.ResultWarning, match="of 8 bootstrap draws"):
        first, again = (cl.pairs_bootstrap(fit, reps=8, seed=1) for _ in range(2))
    assert first.failed["one"] > 0 and first.draws.equals(again.draws)


def test_a_callers_vector_follows_the_rows(panel):
    outside = panel["z"].sample(frac=1, random_state=1)
    data = panel.assign(x=panel["x"].where(panel.index > 2))
    close(cl.ols("y ~ I(x * outside)", data).params, cl.ols("y ~ I(x * z)", data).params)
    assert not outside.index.equals(data.index)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("pd.cut(z, [0, 1, 2])", "undefined in some rows"),
        ("z.shift(1, fill_value=0)", "as a column"),
        ("I(x.fillna(0))", "as a column"),
        ("Intercept", "one name"),
    ],
)
def test_terms_that_would_silently_mislead_are_refused(panel, term, message):
    data = panel.assign(x=panel["x"].where(panel.index != 5), Intercept=panel["w"])
    with pytest.raises(cl.InputError, match=message):
        cl.ols(f"y ~ x + {term}", data)
