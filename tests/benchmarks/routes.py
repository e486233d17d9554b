"""Each package's route to the same two numbers."""

import tempfile

import numpy as np

import clusterlib as cl


def formula(data, outcome="y"):
    return f"{outcome} ~ " + " + ".join(name for name in data if name.startswith("x"))


def result(fit):
    return fit.params["x0"], fit.bse["x0"]


def statsmodels_ols(cov_type):
    def run(data):
        import statsmodels.formula.api as smf

        return result(
            smf.ols(formula(data), data).fit(cov_type=cov_type, cov_kwds={"groups": data["g"]})
        )

    return run


def statsmodels_gee(data):
    import statsmodels.api as sm

    structure, family = sm.cov_struct.Exchangeable(), sm.families.Binomial()
    return result(
        sm.GEE.from_formula(
            formula(data, "d"), "g", data, family=family, cov_struct=structure
        ).fit()
    )


def feols(data, effects="", vcov=None, **options):
    import pyfixest

    return pyfixest.feols(formula(data) + effects, data, vcov=vcov or {"CRV1": "g"}, **options)


def pyfixest_ols(effects="", vcov=None, **ssc):
    def run(data):
        import pyfixest

        fit = feols(data, effects, vcov, ssc=pyfixest.ssc(**ssc))
        return fit.coef()["x0"], fit.se()["x0"]

    return run


def pyfixest_wild(fit):
    found = fit.wildboottest(param="x0", reps=9999, seed=1)
    return float(found["t value"]), float(found["Pr(>|t|)"])


def clustered(data, **options):
    return cl.ols(formula(data), data, **{"cluster": "g"} | options)


def our_wild(fit):
    boot = cl.wild_bootstrap(fit, "x0 = 0", seed=1)
    return boot.statistic, boot.pvalue


def our_logit(data, **options):
    return cl.glm(formula(data, "d"), data, family="logit", cluster="g", **options)


def our_poisson(data, effects):
    return result(cl.glm(formula(data, "n") + effects, data, family="poisson", cluster="g"))


def our_workers(data):
    return result(clustered(data, absorb=["worker", "g"], cov=cl.Clustered(effects="fixest")))


def our_event_study(data):
    fit = cl.ols("y ~ C(since) | g[t] + t", data, weights="w", cluster="g")
    return fit.params.iloc[0], fit.bse.iloc[0]


def our_dummies(data):
    return result(cl.ols("y ~ x0 + x1*C(h) + C(t)", data, cluster="g"))


def unit_trends(data, cluster="g"):
    return cl.ols("y ~ x0 | g[t] + t", data, cluster=cluster)


def two_way_trends(data):
    return unit_trends(data, ["g", "t"])


def errors_by(cov):
    return lambda fit: result(fit.with_inference(cov))


def gravity_ols(data):
    return clustered(data, absorb=["o^t", "d^t", "g"])


def jackknife(fit):
    errors = fit.with_inference("CV3").bse
    return errors.iloc[0], errors.iloc[-1]


def our_leverage(fit):
    return tuple(cl.leverage(fit, "x0").table[["leverage", "beta_without"]].max())


def statsmodels_logit(data):
    import statsmodels.formula.api as smf

    model = smf.logit(formula(data, "d"), data)
    return result(model.fit(disp=False, cov_type="cluster", cov_kwds={"groups": data["g"]}))


def pyfixest_logit(data):
    import pyfixest

    fit = pyfixest.feglm(formula(data, "d"), data, family="logit", vcov={"CRV1": "g"})
    return fit.coef()["x0"], fit.se()["x0"]


def pyfixest_poisson(data, effects):
    import pyfixest

    options = {"vcov": {"CRV1": "g"}, "ssc": pyfixest.ssc(k_adj=False)}  # G/(G-1) alone
    fit = pyfixest.fepois(formula(data, "n") + effects, data, **options)
    return fit.coef()["x0"], fit.se()["x0"]


def printed_diagnosis(data):
    page = cl.diagnose(clustered(data, absorb=["g", "h"]), "x0")
    str(page)
    return tuple(page.comparison.table.loc[["CV3, Hansen", "Pairs bootstrap"], "se"])


def csv_file(data):
    """With a column of text and one with gaps. The file lasts as long as the object."""
    names = np.array(["Ohio", "New York", "Utah"])[data["g"] % 3]
    file = tempfile.NamedTemporaryFile(suffix=".csv")  # noqa: SIM115
    table = data.assign(state=names, x3=data["x3"].mask(data["h"] < 5))
    table.round(5).to_csv(file.name, index=False)
    return file


def totals(table):
    return table["x0"].sum(), table["x3"].count()


def instrumented(data):
    data = data.assign(p=data["x0"] + data["x1"] + data["y"])
    return cl.iv("y ~ x2 + x3 + x4 + [p ~ x0 + x1]", data, cluster="g")


def our_wre(fit):
    boot = cl.wild_bootstrap(fit, "p = 0", seed=1, tails="equal")
    return boot.statistic, boot.pvalue


def trial(data):
    return clustered(data.assign(x0=data["g"] % 2))


def our_randomization(fit):
    test = cl.randomization_test(fit, "x0 = 0", seed=1)
    return test.statistic, test.pvalue


def our_gee(data):
    options = {"cov": "CV0", "correlation": "exchangeable"}
    return cl.gee(formula(data, "d"), data, family="logit", cluster="g", **options)


def our_cv2(data):
    fit = clustered(data, cov="CV2", dof="bell-mccaffrey")
    return fit.dof["x0"], fit.bse["x0"]
