import pytest

import clusterlib as cl
from clusterlib.basics.coefficient_names import Coefficients

NAMES = ("Intercept", "gun law", "permit[T.shall]", "C(era)[T.late]", "C(era)[T.middle]")


@pytest.mark.parametrize(
    ("name", "place"), [("`gun law`", 1), ("gun law", 1), ("permit", 2), ("C(era)[late]", 3)]
)
def test_a_coefficient_is_found_as_the_formula_spells_it(name, place):
    assert Coefficients.of(NAMES, {}).position(name) == place


def test_a_term_with_several_coefficients_lists_them():
    with pytest.raises(cl.InputError, match=r"has 2 coefficients.*C\(era\)\[T.middle\]"):
        Coefficients.of(NAMES, {}).position("C(era)")


def test_a_column_may_be_named_in_backticks():
    firms = cl.datasets.load("grunfeld").rename(columns={"firm": "the firm"})
    fit = cl.ols("inv ~ value", firms, cluster="`the firm`")
    assert fit.bse.equals(cl.ols("inv ~ value", firms, cluster="the firm").bse)
