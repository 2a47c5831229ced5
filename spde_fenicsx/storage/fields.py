"""Fields, their sums and fields over time as plain data, and back. All here is collective."""

from typing import Any

from ..domains.domain import Domain
from ..inference.posterior import Posterior, prior_of_posterior
from ..models.field import Field, FieldState, field_of
from ..models.state import field_data, field_from_data
from ..models.sums import FieldSum
from ..models.time import SpaceTimeField

type State = dict[str, Any]
type AnyField = Field | FieldSum | SpaceTimeField


def field_state(field: Any) -> tuple[State, list[Any]]:
    """The field's description on every rank, and on rank 0 the arrays of each of its parts."""
    is_timed = isinstance(field, SpaceTimeField)
    space = field.space if is_timed else field
    parts, arrays = zip(*map(field_data, getattr(space, "parts", [space])), strict=True)
    time = {"times": field.times, "range": field.time_range} if is_timed else None
    return {"parts": list(parts), "time": time}, list(arrays)


def restored_field(domain: Domain, state: State, arrays: list[Any] | None) -> AnyField:
    pairs = zip(state["parts"], arrays or [None] * len(state["parts"]), strict=False)
    parts = [field_from_data(domain, *pair) for pair in pairs]
    if len(parts) != len(state["parts"]):
        raise ValueError("a part of its field is missing")
    return _joined(parts, state["time"])


def field_behind(posterior: Posterior) -> AnyField:
    """The field that was conditioned to give this posterior."""
    prior: Any = prior_of_posterior(posterior)
    parts = [field_of(FieldState(x, is_advised=True)) for x in prior.fields]
    if posterior.times is None:
        return _joined(parts, None)
    return _joined(parts, {"times": prior.layers.times, "range": prior.layers.range})


def _joined(parts: list[Field], time: State | None) -> AnyField:
    space = FieldSum(parts) if len(parts) > 1 else parts[0]
    return space.over_time(**time) if time else space
