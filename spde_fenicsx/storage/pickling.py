"""Importing this module lets `pickle` and `copy` handle fields and posteriors, and so fits.

They carry the model and the data. Matrices and factors are computed again.
"""

import copyreg
from typing import Any

from ..errors import InputError
from ..inference.observations import Observations
from ..inference.posterior import Posterior, anchor_of, regression_of, shown_of
from ..models.conditioning import RandomField, conditioned, prior_behind
from ..models.field import Field
from ..models.sums import FieldSum
from ..models.time import SpaceTimeField
from .fields import field_behind, field_state, restored_field


def unpickled_field(*state: Any) -> RandomField:
    """Pickles name this wrapper, so unpickling imports this module, and can pickle again."""
    return restored_field(*state)


def unpickled_posterior(field: RandomField, seen: Observations, *state: Any) -> Posterior:
    return conditioned(prior_behind(field), seen, *state)


def _reduced_field(field: RandomField) -> Any:
    if (ranks := field.domain.comm.size) > 1:
        raise InputError(
            f"The field is spread over {ranks} ranks, so one rank cannot pickle it. Use spde.save "
            "on all ranks, or make its domain with comm=MPI.COMM_SELF."
        )
    return unpickled_field, (field.domain, *field_state(field))


def _reduced_posterior(posterior: Posterior) -> Any:
    regression = regression_of(posterior)
    state = (regression.noise_sd, anchor_of(posterior), shown_of(posterior))
    return unpickled_posterior, (field_behind(posterior), regression.data.observations, *state)


for _kind in (Field, FieldSum, SpaceTimeField):
    copyreg.pickle(_kind, _reduced_field)
copyreg.pickle(Posterior, _reduced_posterior)
