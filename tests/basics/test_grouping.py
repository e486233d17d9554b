import numpy as np
import pandas as pd
from helpers import close, matrix

from clusterlib.basics.grouping import Grouping
from clusterlib.inputs.design.from_formula import build


def test_sums_and_cross_products_equal_loops(panel):
    groups, X, w = Grouping.of(panel["g"], "g"), matrix(panel, "x", "z"), panel["w"].to_numpy()
    rows = [panel["g"].to_numpy() == g for g in groups.labels]
    close(groups.sums(X, w), [w[r] @ X[r] for r in rows])
    close(groups.cross_products(X), [X[r].T @ X[r] for r in rows])


def test_intersection_and_nesting(panel):
    g, t, d = (Grouping.of(panel[name], name) for name in "gtd")
    assert (d & t).count == len(panel.groupby(["d", "t"]))
    assert g.nested_in(d) and not d.nested_in(g) and not t.nested_in(g)


def test_a_cluster_drawn_twice_has_two_sets_of_groups(panel):
    design = build("y ~ x", panel, cluster="d", groups="g")
    drawn = design.resample(design.clusters[0], np.array([1, 1]))
    assert drawn.clusters[0].count == 2
    assert drawn.groups[0].count == 2 * panel.loc[panel["d"] == 1, "g"].nunique()
    close(drawn.y, np.tile(panel.loc[panel["d"] == 1, "y"], 2))


def test_whole_numbers_get_the_codes_that_pandas_gives():
    for values in ([7, -2, 7, 0, 1, 1, 3, 3, 3, 3], [2**62, -(2**62), 5], [4]):
        codes, labels = pd.factorize(pd.Series(values), sort=True)
        found = Grouping.of(values, "g")
        assert list(found.codes) == list(codes) and found.labels.equals(labels)


def test_dividing_by_keys_ranks_the_rows_as_a_sort_would():
    rng = np.random.default_rng(0)
    keys = [rng.integers(3, size=200), rng.normal(size=200).round(1), rng.normal(size=200)]
    ranks = Grouping.of(keys[0], "g").divided_by(keys[1]).divided_by(keys[2]).codes
    assert list(ranks) == list(np.argsort(np.lexsort(keys[::-1])))
