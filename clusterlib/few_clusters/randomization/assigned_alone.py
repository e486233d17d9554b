"""A randomization test reassigns one column, so nothing else may be made from the assignment."""

from clusterlib.basics.errors import InputError, listing
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate


def other_arms(estimate: Estimate, name: str, clusters: Grouping) -> list[Grouping]:
    """The other dummies of a treatment that has several arms. Their clusters are left in place."""
    design = estimate.design
    if design.regressors is None:
        return []
    term_of = design.regressors.term_of
    others = [each for each in design.names if each != name and term_of[each] == term_of[name]]
    arms = [Grouping.of(design.column(each), each) for each in others]
    return [arm for arm in arms if clusters.nested_in(arm)]


def require_alone(
    estimate: Estimate, name: str, clusters: Grouping, periods: Grouping, paths: Grouping
) -> None:
    """`paths` groups the rows by the treatment that their cluster got."""
    design = estimate.design
    columns = {each: design.column(each) for each in estimate.names}
    by_name, of_one_cluster = _read_from_the_formula(estimate, name, clusters, periods)
    others = [Grouping.of(x, each) for each, x in columns.items() if each not in of_one_cluster]

    # A column that was computed beforehand is found by its values: the path and the period fix it.
    # That search is skipped if few clusters share a path, since any trait would then pass for one.
    by_value = [
        other.name
        for other in ([*others, *design.absorb] if 2 * paths.count <= clusters.count else [])
        if (paths & periods).nested_in(other) and not periods.nested_in(other)
    ]
    arms = [arm.name for arm in other_arms(estimate, name, clusters)]
    if tied := sorted({*by_name, *by_value} - {name, *arms}):
        raise InputError(
            f"Only {name!r} would be reassigned, but the assignment also sets {listing(tied)}. "
            f"Leave that out. In a difference in differences, absorb {clusters.name!r} in place of "
            "a dummy for the treated group."
        )


def _read_from_the_formula(
    estimate: Estimate, name: str, clusters: Grouping, periods: Grouping
) -> tuple[list[str], list[str]]:
    """The columns that read the treatment's variable, and those that read the clusters' labels."""
    design = estimate.design
    if (side := design.regressors) is None:
        return [], []
    data = design.sample.select_each(side.columns)
    variables = {each: Grouping.of(values, each) for each, values in data.items()}
    reads = {each: side.variables(side.term_of[each]) for each in estimate.names}
    assigned = {each for each in reads[name] if not periods.nested_in(variables[each])}
    if len(assigned) > 1:
        raise InputError(
            f"{name!r} is made from {listing(sorted(assigned))}, and it is not clear which was "
            "assigned. If their product was, make it a column of its own."
        )
    labels = {each for each, values in variables.items() if values.nested_in(clusters)}
    return (
        [each for each, read in reads.items() if read & assigned],
        [each for each, read in reads.items() if read & labels],
    )
