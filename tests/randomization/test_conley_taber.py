import numpy as np
import pytest
from helpers import close, did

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
