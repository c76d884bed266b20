"""A decision rule: the part of a policy that differs from method to method."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol, Self

from robust_frontier.arrays import Array, Mask, Matrix, Vector


class State(NamedTuple):
    """All that is known on date `step`, on many paths at once, per unit of initial wealth.

    `relatives` (paths, step, n_assets) are the price relatives so far. `holdings` (paths, n_assets) are before the
    date's trades, and zero on the first date of new money; `wealth` (paths,) is then 1, and otherwise their sum.
    `weights` are `holdings` over `wealth`, and zero where all is lost. `benchmark` (paths,) is the benchmark's
    wealth, or 1 where there is none.
    """

    step: int
    relatives: Array
    holdings: Matrix
    wealth: Vector
    weights: Matrix
    benchmark: Vector


class Decision(NamedTuple):
    """Target `weights` (paths, n_assets) that sum to 1.

    `invested` (paths,) caps the wealth that stays invested, and the rest is released as cash; None or inf
    invests all that the costs leave. `outside` (paths,) marks paths that have left the rule's support.
    """

    weights: Matrix
    invested: Vector | None = None
    outside: Mask | None = None


class Rule(Protocol):
    """It sees only the past, so no decision can depend on later returns."""

    kind: ClassVar[str]

    def decide(self, state: State) -> Decision: ...

    def to_arrays(self) -> dict[str, Array]:
        """The whole rule as finite arrays. Names and shapes are part of the stored format."""

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self: ...
