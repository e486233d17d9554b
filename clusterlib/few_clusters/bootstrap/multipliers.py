"""The random weights of a wild bootstrap."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from clusterlib.basics.aliases import Seed, Weights
from clusterlib.basics.arrays import Array, blocks, require_memory
from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import require_choice, require_count

_GOLDEN = (1 + np.sqrt(5)) / 2
# Values and probabilities. Each distribution has mean 0 and variance 1.
WEIGHTS = {
    "rademacher": (np.array([-1.0, 1.0]), None),
    "webb": (np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1], None),
    "mammen": (np.array([1 - _GOLDEN, _GOLDEN]), np.array([_GOLDEN, _GOLDEN - 1]) / np.sqrt(5)),
}


def repeatable(seed: Seed) -> int:
    """A seed that gives the same draws each time, as a generator or None would not."""
    return int(np.random.default_rng(seed).integers(2**63))


def as_integer(seed: Seed) -> int:
    """The user's own seed if it is an integer, so that it can be quoted. If not, a `repeatable`."""
    return int(seed) if isinstance(seed, Integral) else repeatable(seed)


def advised_weights(G: int) -> Weights:
    return "webb" if G < 13 else "rademacher"


@dataclass(frozen=True)
class Multipliers:
    """The draws of one weight for each cluster: random, or every sign pattern if they are few."""

    name: str
    G: int
    requested: int

    def __post_init__(self) -> None:
        require_choice("weights", self.name, WEIGHTS)
        require_count("reps", self.requested, 2)
        require_memory(self.requested, 8, "The bootstrap draws", "Lower reps.")

    @property
    def enumerated(self) -> bool:
        return self.name == "rademacher" and self.G < 63 and self.requested >= 2**self.G

    @property
    def reps(self) -> int:
        return 2**self.G if self.enumerated else self.requested

    @property
    def patterns(self) -> int:
        return int(len(WEIGHTS[self.name][0]) ** self.G)

    @property
    def chance_of_equal_weights(self) -> float:
        values, probabilities = WEIGHTS[self.name]
        each = np.full(len(values), 1 / len(values)) if probabilities is None else probabilities
        with np.errstate(under="ignore"):
            return float(np.sum(each**self.G))

    def draw(self, seed: Seed, cells: int) -> Iterator[Array]:
        """Blocks of draws, each reps x G, sized for `cells` numbers of work a draw."""
        rng, (values, probabilities) = np.random.default_rng(seed), WEIGHTS[self.name]
        for block in progress(blocks(self.reps, cells), "Drawing"):
            if self.enumerated:
                yield values[np.arange(block.start, block.stop)[:, None] >> np.arange(self.G) & 1]
            else:
                yield rng.choice(values, (block.stop - block.start, self.G), p=probabilities)
