"""Clusters in several dimensions, by inclusion and exclusion."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from operator import and_

from clusterlib.basics.grouping import Grouping


def multiway_terms(dimensions: Sequence[Grouping]) -> Iterator[tuple[int, Grouping]]:
    """Inclusion and exclusion: each intersection of the dimensions with its sign.

    Two dimensions give V_1 + V_2 - V_12 (Cameron, Gelbach and Miller 2011).
    """
    for size in range(1, len(dimensions) + 1):
        for subset in combinations(dimensions, size):
            yield (-1) ** (size + 1), reduce(and_, subset)
