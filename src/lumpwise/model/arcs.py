"""The terms in which a component declares its part of the network. Energy is in MWh a step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.model.system import Array, Index

OUTSIDE = -1
"""The end of an arc that is no node: where energy is made or disposed of."""


def with_outside(by_node: NDArray[Any], value: float = 0) -> NDArray[Any]:
    """A copy of an array by step and node, in which column `OUTSIDE` holds `value`."""
    extended = np.empty((len(by_node), by_node.shape[1] + 1), by_node.dtype)
    extended[:, :OUTSIDE], extended[:, OUTSIDE] = by_node, value
    return extended


@dataclass(frozen=True)
class Arcs:
    """A family of arcs that exist in every step.

    An arc takes a flow from its `source` node and delivers `gain` x flow to its `sink` node, with
    lower <= flow <= upper + per_mw x plan[asset]. Arrays by step and arc may be read-only views.
    """

    name: str
    """The solution's variable for the flow, unless the family has `derive`."""
    agent: Index
    """Whose arc it is: an asset, or after the assets a zone's demand."""
    source: Index
    sink: Index
    gain: Array
    """By arc; by step and arc if the family `carries`."""
    cost: Array
    """EUR/MWh by arc."""
    lower: Array
    upper: Array
    """Infinite only for free disposal."""
    asset: Index
    """The agent, where its change scales the arc, and -1 elsewhere."""
    per_mw: Array
    carries: bool
    """The flow is a stock, delivered in the next step. The last step's goes to the first."""
    derive: Callable[[Mapping[str, Array]], Array] | None
    """Computes the flow from a solution's variables."""
    toll: Array | None = None
    """EUR/MWh by step and arc, paid to the operator of a flow-based region."""

    def __len__(self) -> int:
        return len(self.agent)

    def upper_at(self, plan: Array) -> Array:
        change = np.append(plan, 0.0)[self.asset]
        return self.upper + self.per_mw * change if change.any() else self.upper


class Layout(NamedTuple):
    """What a component needs to know to number its nodes and agents."""

    steps: int
    first_node: int
    agents: Index

    def arcs(
        self,
        name: str,
        *,
        upper: ArrayLike,
        source: ArrayLike = OUTSIDE,
        sink: ArrayLike = OUTSIDE,
        gain: ArrayLike = 1.0,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        per_mw: ArrayLike = 0.0,
        scaled: ArrayLike = False,
        agent: Index | None = None,
        carries: bool = False,
        derive: Callable[[Mapping[str, Array]], Array] | None = None,
    ) -> Arcs:
        """One arc for each agent, by default the component's rows. Values are broadcast."""
        agent = self.agents if agent is None else agent
        shape = self.steps, len(agent)

        def by_arc(values: ArrayLike, dtype: type = float) -> np.ndarray:
            return np.full(len(agent), values, dtype)

        def by_step(values: ArrayLike) -> Array:
            array = np.asarray(values, float)
            return array if array.shape == shape else np.broadcast_to(array, shape)

        return Arcs(
            name=name,
            agent=agent,
            source=by_arc(source, np.intp),
            sink=by_arc(sink, np.intp),
            gain=by_step(gain) if carries else by_arc(gain),
            cost=by_arc(cost),
            lower=by_step(lower),
            upper=by_step(upper),
            asset=np.where(scaled, agent, -1),
            per_mw=by_step(per_mw),
            carries=carries,
            derive=derive,
        )


class Nodes(NamedTuple):
    """A component's own balances."""

    need: Array
    """MWh that each must receive, by step."""
    zone: Index
    """The one zone that each exchanges energy with."""


class Declaration(NamedTuple):
    arcs: list[Arcs]
    nodes: Nodes | None = None
