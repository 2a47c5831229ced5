"""The metadata that a file records about how it was made, as one JSON object."""

import json
import os
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from ..domains import Domain
from ..errors import InputError
from ..models.field import Field, prior_of
from ..models.model import model_record
from ..models.sums import FieldSum
from ..models.time import SpaceTimeField
from ..support import checks

FORMAT_VERSION = 1  # of our own layouts, .npz and .h5


def metadata_json(domain: Domain, metadata: Any, times: Any = None) -> str:
    """JSON in ASCII, with the entries that every file has, and then the user's."""
    given = {} if metadata is None else metadata
    if not isinstance(given, Mapping):
        raise InputError(
            f"metadata is {checks.shown(given)}, but must be a dict such as "
            '{"field": field, "seed": 1}. An array needs another name.'
        )
    own = {
        "software": "spde-fenicsx",
        "version": version("spde-fenicsx"),
        "crs": None if domain.crs is None else domain.crs.to_string(),
        "unit": domain.unit,
    }
    own |= {} if times is None else {"times": times}
    if taken := [key for key in given if key in own]:
        raise InputError(f"metadata has the key {taken[0]!r}, which every file sets. Rename it.")
    try:
        return json.dumps({**own, **given}, default=_plain, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"metadata cannot be stored as JSON: {error}. Use finite numbers, text, lists, dicts "
            "and fields."
        ) from None


def _plain(value: Any) -> Any:
    if isinstance(value, Field):
        return model_record(prior_of(value).model)
    if isinstance(value, FieldSum):
        return {"parts": value.parts}
    if isinstance(value, SpaceTimeField):
        return {"space": value.space, "time_range": value.time_range}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    raise TypeError(f"it holds {checks.shown(value)}")
