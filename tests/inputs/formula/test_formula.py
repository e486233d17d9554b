"""A formula means what it says, however its columns are stored."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from helpers import close, quietly
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import clusterlib as cl

STORAGE = {
    "x": ["float64", "float32", "Float64", "float64[pyarrow]", "object"],
    "age": ["int8", "uint8", "int64", "Int16", "int32[pyarrow]", "float32", "object"],
    "people": ["int32", "uint32", "int64", "uint64", "Int64", "float64", "object"],
    "gdp": ["int64", "Int64", "int64[pyarrow]", "object"],
    "a": ["bool", "boolean", "bool[pyarrow]", "int8", "uint8", "float32", "object"],
    "b": ["bool", "boolean", "int64", "object"],
}
NUMBERS = st.sampled_from([*STORAGE, "(1.0 * (x > 0))"])
EXPRESSIONS = st.recursive(
    NUMBERS,
    lambda parts: st.one_of(
        st.builds("({} {} {})".format, parts, st.sampled_from("+-*"), parts),
        st.builds(
            str.format,
            st.sampled_from(
                ["({})**2", "({})**3", "(-{})", "np.square({})", "({}).pow(3)", "cube({})"]
            ),
            NUMBERS,
        ),
        st.builds(str.format, st.sampled_from(["np.exp({})", "center({})"]), st.sampled_from("ab")),
    ),
    max_leaves=3,
)
FACTORS = st.one_of(
    st.sampled_from([*STORAGE, "C(a)", "C(age // 25)", "C(a + b)", "sector"]),
    st.builds("I({})".format, EXPRESSIONS),
)
TERMS = st.lists(FACTORS, min_size=1, max_size=2, unique=True).map(":".join)


def cube(values):
    return values * values * values


def numbers_as_floats(N=120):
    rng = np.random.default_rng(0)
    columns = {
        "x": rng.normal(size=N).astype(np.float32),
        "age": rng.integers(18, 100, N),
        "people": rng.integers(10**6, 2 * 10**9, N),
        "gdp": rng.integers(10**9, 10**13, N),
        "a": rng.random(N) < 0.5,
        "b": rng.random(N) < 0.5,
        "y": rng.normal(size=N),
    }
    return pd.DataFrame(columns, dtype=float).assign(sector=rng.choice(["farm", "shop", "mill"], N))


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=250, database=None)
@given(
    terms=st.lists(TERMS, min_size=1, max_size=3, unique=True),
    storage=st.fixed_dictionaries({k: st.sampled_from(v) for k, v in STORAGE.items()}),
    text=st.sampled_from(["object", "string", "category"]),
)
def test_any_formula_and_storage_give_statsmodels_fit_of_the_same_floats(terms, storage, text):
    floats, formula = numbers_as_floats(), f"y ~ {' + '.join(terms)}"
    whole = floats.astype({"age": int, "people": int, "gdp": int, "a": bool, "b": bool})
    stored = whole.astype(storage | {"sector": text})
    with quietly():
        fit = cl.ols(formula.replace("(1.0 * (x > 0))", "(x > 0)"), stored.iloc[::-1])
    # Its pseudo-inverse needs columns of like size.
    X = smf.ols(formula, floats).exog
    X = X / np.maximum(np.abs(X).max(axis=0), 1e-300)
    expected = X @ np.linalg.pinv(X, 1e-13) @ floats["y"]
    assume(np.linalg.matrix_rank(X, 1e-12) == np.linalg.matrix_rank(X, 1e-6))
    close(fit.fittedvalues.sort_index(), expected, 0, atol=1e-7)
    close(fit.predict(stored[:40]), expected[:40], 0, atol=1e-6)


@pytest.mark.parametrize(
    ("term", "same_as"),
    [
        ("I(~d & (t > 3))", "I((1 - d) * (t > 3))"),
        ("I((d == 1) ^ (t > 3))", "I((d - (t > 3))**2)"),
        ("I(t & 1)", "I(t % 2)"),
        ("I((t + 1)**-1)", "I(1 / (t + 1))"),
        ("I((t > 3).map({True: 2.5, False: 0.0}))", "I(2.5 * (t > 3))"),
        ("x.where(t > 3, 0)", "I(x * (t > 3))"),
        ("t.apply(lambda t: np.sqrt(t + 1))", "np.sqrt(t + 1)"),
        ("I(x - pd.Series(np.asarray(z)))", "I(x - z)"),
        ("I(x - panel['z'])", "I(x - z)"),
        ("I(x - panel.z.mean())", "I(x - mean)"),
        ("I(x - panel.groupby(panel.g).z.transform('max'))", "I(x - most)"),
        ("largest('z')", "most"),
        ("np.exp(panel[['x', 'z']])", "np.exp(x) + np.exp(z)"),
        ("I(Q('x') * `z`)", "x:z"),
        ("I(np.arange(9.0)[t]**2)", "I(t**2)"),
    ],
)
def test_terms_that_need_labels_conditions_or_the_callers_objects(panel, term, same_as):
    def largest(name):
        return panel.groupby("g")[name].transform("max")

    everything = panel.assign(mean=panel["z"].mean(), most=largest("z")).sort_values("z")
    for data in (everything, everything.iloc[3:]):
        close(cl.ols(f"y ~ {term}", data).params, cl.ols(f"y ~ {same_as}", data).params)


def test_a_gap_in_the_callers_frame_enters_the_row_mask(panel):
    other = panel.assign(z=panel["z"].where(panel.index > 4)).sort_values("x")
    fit = cl.ols("y ~ I(x * other['z'])", panel)
    close(fit.params, cl.ols("y ~ I(x * z)", other).params)
    assert fit.nobs == len(panel) - 5


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ I(t^2)", r"Write \*\*"),
        ("y ~ np.log(1 + x^2)", r"Write \*\*"),
        ("y ~ x + x^2", r"Write I\(x \*\* 2\)"),
        ("y ~ np.abs(x)**0.5", r"Write I\(np.abs\(x\) \*\* 0.5\)"),
        ("y ~ x:z:x", r"x times itself"),
        ("y ~ x*x", r"Write I\(x \* x\)"),
        ("y ~ x/100", r"Write I\(x / 100\)"),
        ("y - z ~ x", r"Write I\(y - z\)"),
        ("y / z ~ x", r"Write I\(y / z\)"),
        ("-y ~ x", r"Write I\(-y\)"),
        ("y ~ .", "Name the columns"),
        ("y ~ x + (1 | g)", "Use cl.mixed"),
        ("y ~ factor(g)", r"Write C\(x\)"),
        ("y ~ [x ~ z]", "Fit it with cl.iv"),
        ("y ~ I(x + zz)", "Did you mean 'z'"),
        ("x + z", "must have the form"),
    ],
)
def test_slips_are_refused_with_what_to_write(panel, formula, message):
    with pytest.raises(cl.InputError, match=message):
        cl.ols(formula, panel)


@pytest.mark.parametrize(
    ("right", "message"),
    [("x - z", r"I\(... - z\)"), ("x/w", r"I\(x / w\)"), ("x*(x + z)", r"I\(x\*\*2\)")],
)
def test_what_may_be_a_slip_gets_a_warning(panel, right, message):
    with pytest.warns(cl.ResultWarning, match=message):
        cl.ols(f"y ~ {right}", panel)


@pytest.mark.parametrize("right", ["(x + z)**2 - x:z", "d/x", "x - 1", "0 + x", "C(d)/x"])
def test_proper_formula_algebra_gets_none(panel, right):
    expected = smf.ols(f"y ~ {right}", panel).fit().fittedvalues
    close(cl.ols(f"y ~ {right}", panel).fittedvalues, expected)


EVENT_MODELS = {
    "absorb": lambda terms, d: cl.ols(f"y ~ {terms}", d, absorb=["g", "t"]),
    "dummies": lambda terms, d: cl.ols(f"y ~ {terms} + C(g):one + C(t)", d.assign(one=1)),
    "poisson": lambda terms, d: cl.glm(f"I(count + 1) ~ {terms} | g + t", d, family="poisson"),
    "iv": lambda terms, d: cl.iv(f"y ~ {terms} + [x ~ z + w] | g + t", d),
    "fgls": lambda terms, d: cl.fgls(
        f"y ~ {terms} | g + t", d, groups="g", time="t", correlation=cl.AR(1)
    ),
    "conditional_logit": lambda terms, d: cl.conditional_logit(
        f"I((z > 0) * 1) ~ {terms}", pd.concat([d, d.assign(z=-d["z"]).iloc[::2]]), groups="g"
    ),
}


@pytest.mark.parametrize("model", EVENT_MODELS)
@pytest.mark.parametrize(
    "terms",
    [
        "C(t, Treatment(3)):d",
        "d:C(t, contr.treatment(base=3))",
        "C(t, levels=[3, 0, 1, 2, 4, 5, 6, 7, 8]):d",
        "C(t, Treatment(3)):C(d)",
        "C(d):C(t, Treatment(3))",
    ],
)
def test_an_event_study_leaves_out_the_period_named(panel, model, terms):
    by_hand = {f"e{t}": panel["d"] * (panel["t"] == t) for t in range(9) if t != 3}
    periods = " + C(t)" * (model == "conditional_logit" and "C(d)" in terms)
    with quietly():
        expected = EVENT_MODELS[model](" + ".join(by_hand) + periods, panel.assign(**by_hand))
        fit = EVENT_MODELS[model](terms, panel)
    close(fit.fittedvalues, expected.fittedvalues, 1e-6, atol=1e-8)
    if "C(d)" not in terms or model in ("absorb", "poisson", "iv", "fgls"):
        close(
            fit.params.filter(regex=r"C\(t, .*\[(T\.)?[^3]\]"), expected.params[list(by_hand)], 1e-6
        )


def test_leaving_out_the_base_is_no_cause_for_a_warning_and_needless_without_effects(panel):
    assert len(cl.ols("y ~ C(t, Treatment(3)):d | g + t", panel).params) == 8
    ordered = panel.assign(t=pd.Categorical(panel["t"], [3, 0, 1, 2, 4, 5, 6, 7, 8]))
    assert "t[3]:d" not in cl.ols("y ~ t:d | g + t", ordered).params
    assert len(cl.ols("y ~ C(t, Treatment(3)):x | g + t", panel).params) == 9


@pytest.mark.parametrize("storage", [int, "float32"])
@pytest.mark.parametrize("name", ["C(t)[T.3]", "C(t)[T.3.0]", "C(t)[3]"])
def test_a_whole_level_is_understood_with_or_without_its_point(panel, storage, name):
    fit = cl.ols("y ~ C(t)", panel.astype({"t": storage}), cluster="g")
    assert fit.params.index[3] == ("C(t)[T.3]" if storage is int else "C(t)[T.3.0]")
    close(fit.wald(f"{name} = 0").pvalue, fit.pvalues.iloc[3])
    close(cl.compare(fit, name, reps=0).table["estimate"].iloc[0], fit.params.iloc[3])
    for tool in (cl.leverage, cl.moulton, cl.diagnose):
        assert fit.params.index[3] in repr(tool(fit, name))


@pytest.mark.parametrize("term", ["sector", "C(sector)", "x:sector"])
def test_a_blank_is_missing_in_a_formula(panel, term):
    data = panel.assign(sector=np.array(["", "farm", " ", "shop"])[panel["t"] % 4])
    filled = data[data["sector"].str.strip() != ""]
    close(cl.ols(f"y ~ {term}", data).params, cl.ols(f"y ~ {term}", filled).params)
    assert cl.ols("y ~ I(sector == '')", data).nobs == len(data)


@pytest.mark.parametrize(
    "pair", [("Zürich", "Zu\u0308rich"), ("CA", "\uff23\uff21"), ("Inc", "Inc."), ("a", "a\u200b")]
)
@pytest.mark.parametrize("options", [{"cluster": "s"}, {"absorb": "s:d"}, {"formula": "y ~ C(s)"}])
def test_lookalike_labels(panel, pair, options):
    data = panel.assign(s=np.array([*pair, "other"])[panel["t"] % 3])
    with pytest.warns(cl.ResultWarning, match="differ only by"):
        cl.ols(**{"formula": "y ~ x", "data": data} | options)


@pytest.mark.parametrize("mark", ":^#")
def test_cells_of_two_columns_and_effects_after_a_bar(panel, mark):
    data = pd.concat([panel] * 2).assign(half=lambda d: np.where(d["t"] > 3, "late", "early"))
    data["cell"] = data["g"].astype(str) + data["half"]
    expected = cl.ols("y ~ x", data, absorb=["cell", "t"], cluster="cell")
    for fit in (
        cl.ols("y ~ x", data, absorb=[f"g{mark}half", "t"], cluster=f"g{mark}half"),
        cl.ols(f"y ~ x | g {mark} half + C(t)", data).with_inference(cluster=f"g{mark}half"),
    ):
        close(fit.tidy(), expected.tidy())
    named = data.assign(**{f"g{mark}half": data["t"]})
    assert list(cl.ols("y ~ x", named, cluster=f"g{mark}half").n_clusters.values()) == [9]
    close(*(cl.random_effects("y ~ x", data, groups=g).bse for g in ("cell", f"g{mark}half")))


def test_a_gap_in_either_column_leaves_a_row_without_a_cell(panel):
    with pytest.warns(cl.ResultWarning, match="2 rows that have no label in 'g:d'"):
        cl.ols("y ~ x", panel.assign(d=panel["d"].where(panel.index > 1)), cluster="g:d")


def test_models_without_effects_refuse_the_bar(panel):
    for model in (cl.random_effects, cl.donald_lang, cl.conditional_logit):
        with pytest.raises(cl.InputError, match="cannot absorb"):
            model("binary ~ x | t", panel, cluster="g")
    with pytest.raises(cl.InputError, match="inconsistent"):
        cl.glm("binary ~ x | t", panel, family="logit")


def test_polars_types_keep_their_meaning(panel):
    sizes = np.array(["small", "medium", "large"])
    data = pl.DataFrame({"y": panel["y"].to_numpy(), "size": sizes[panel["t"] % 3]}).with_columns(
        pl.col("size").cast(pl.Enum(sizes)),
        pl.Series("long", [None, *(2**60 + panel["g"][1:]).tolist()]),
        pl.Series("nested", [[1, 2]] * len(panel)),
    )
    assert list(cl.ols("y ~ size", data).params.index[1:]) == ["size[T.medium]", "size[T.large]"]
    with quietly():
        assert cl.ols("y ~ 1", data, cluster=data["long"]).n_clusters == {"long": 12}
    with pytest.raises(cl.InputError, match="collect"):
        cl.ols("y ~ 1", data.lazy())


def test_a_fit_with_local_functions_pickles_and_still_predicts(panel):
    def halved(values):
        return values / 2

    fit = cl.ols("y ~ halved(np.abs(x)) + center(z) + C(d)", panel)
    close(pickle.loads(pickle.dumps(fit)).predict(panel[:9]), fit.fittedvalues[:9])


@pytest.mark.parametrize("term", ["x:2", "2:x", "x:z:0.5"])
def test_a_number_in_an_interaction_is_refused(panel, term):
    with pytest.raises(cl.InputError, match=r"I\("):
        cl.ols(f"y ~ {term}", panel)


def test_a_chain_of_methods_is_pointed_to_a_form_that_works(panel):
    with pytest.raises(cl.InputError, match=r"I\(\(x > 0\)"):
        cl.ols("y ~ (x > 0).astype(int)", panel)
    fit = cl.ols("y ~ I((x > 0).astype(int))", panel)
    close(fit.params, cl.ols("y ~ I(x > 0)", panel).params)


@pytest.mark.parametrize(
    ("a", "b"), [("GDP real pc", "GDP real"), ("age<30", "age>30"), ("class", "lambda")]
)
def test_quoted_names_stay_apart(panel, a, b):
    fit = cl.ols(f"y ~ I(`{a}` / `{b}`) + `{b}`", panel.rename(columns={"x": a, "w": b}))
    close(fit.params, cl.ols("y ~ I(x / w) + w", panel).params)


def test_a_dotted_name_is_the_column_also_inside_a_function(panel):
    data = panel.assign(hh=panel["g"], **{"hh.size": 1 + panel["g"] % 4, "log.wage": panel["z"]})
    fit = cl.ols("y ~ np.log(w / hh.size) + I(log.wage**2) + I(x - hh.size.mean())", data)
    plain = cl.ols("y ~ np.log(w / n) + I(z**2) + I(x - n.mean())", data.eval("n = 1 + g % 4"))
    close(fit.params, plain.params)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("d & t > 0", "(d != 0) & (t > 0)"),
        ("d | binary == 0", "(d != 0) | (binary == 0)"),
        ("t == 1 | t == 2", "(t == 1) | (t == 2)"),
        ("x > 0 & d", "(x > 0) & (d != 0)"),
    ],
)
def test_a_condition_that_r_reads_otherwise_is_refused_with_its_brackets(panel, typed, meant):
    with pytest.raises(cl.InputError, match=re.escape(f"Write {meant}.")):
        cl.ols(f"y ~ I({typed})", panel)


def test_conditions_with_one_reading_are_fitted(panel):
    for term in ("(t & 4) > 0", "t & 4 > 0", "d & binary == 1", "(d & binary) == 0"):
        values = eval(term, dict(panel.items())) * 1.0
        close(cl.ols(f"y ~ I({term})", panel).params, np.polyfit(values, panel["y"], 1)[::-1])
    with pytest.warns(cl.ResultWarning, match="bit by bit"):
        cl.ols("y ~ I(d & t)", panel)


def test_dummies_that_are_made_in_sparse_form_are_the_same(panel, monkeypatch):
    formula = "y ~ x * C(g) + C(t, Sum) + bs(z, df=3):I(d > 0)"
    dense = cl.ols(formula, panel)
    monkeypatch.setattr("clusterlib.inputs.formula.side.SPARSE_CELLS", 0)
    fit = cl.ols(formula, panel)
    assert fit.params.index.equals(dense.params.index)
    close(fit.params, dense.params)
    close(fit.predict(panel[:5]), dense.fittedvalues[:5])
