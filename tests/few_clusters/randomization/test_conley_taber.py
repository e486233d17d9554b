import numpy as np
import pytest
from helpers import close, did, quietly

import clusterlib as cl


def test_conley_taber_with_one_treated_state_ranks_before_after_changes():
    data = cl.simulate.state_year(0, states=41, treated=1).sample(frac=1, random_state=0)
    state = data.loc[data["placebo"] == 1, "state"].iloc[0]
    after = data["year"] >= data.loc[data["placebo"] == 1, "year"].min()
    change = data[after].groupby("state")["y"].mean() - data[~after].groupby("state")["y"].mean()
    change -= change.mean()
    result = cl.conley_taber(did(data), "placebo = 0", time="year")
    close(result.draws, [change[state], *change.drop(state)])
    rank = change.rank()[state]
    close(result.pvalue, 2 * min(rank, 42 - rank) / 41)
    upper = result.conf_int()[1]
    inside, outside = (
        cl.conley_taber(did(data), f"placebo = {upper + h}", time="year") for h in (-1e-8, 1e-8)
    )
    assert outside.pvalue <= 0.05 < inside.pvalue


@pytest.mark.filterwarnings("ignore:.*far too small")  # CV1, with one treated state
def test_conley_taber_refusals():
    data = cl.simulate.state_year(0, states=10, treated=1)
    with pytest.warns(cl.ResultWarning, match="never rejects"):
        assert cl.conley_taber(did(data), "placebo", time="year").conf_int() == (-np.inf, np.inf)
    with pytest.raises(cl.InputError, match="exactly one row"):
        cl.conley_taber(did(data.iloc[1:]), "placebo", time="year")
    with pytest.raises(cl.InputError, match="one column of periods"):
        cl.conley_taber(did(data), "placebo", time=None)
    with pytest.raises(cl.InputError, match="absorb="):
        cl.conley_taber(cl.ols("y ~ placebo", data, cluster="state"), "placebo", time="year")


def test_controls_whose_errors_the_model_fits_more_closely_are_doubted():
    """With the treated state in a large region and most others in pairs, it rejects about 11%."""
    data = cl.simulate.state_year(1, states=40, years=6, treated=1)
    is_treated = data.groupby("state")["placebo"].transform("max")
    place = data.groupby([-is_treated, "state"]).ngroup()
    fits = {}
    for name, region in {
        "alike": place // 4,
        "unlike": (place // 2).where(place >= 16, -1),
    }.items():
        with quietly():
            rows = data.assign(region=region)
            fits[name] = cl.ols("y ~ placebo | state + region:year", rows, cluster="state")
    cl.conley_taber(fits["alike"], "placebo", time="year")
    with pytest.warns(cl.ResultWarning, match="would reject about 10%"):
        cl.conley_taber(fits["unlike"], "placebo", time="year")
