"""Importing this module lets `pickle` and `copy` handle fields and posteriors, and so fits.

They carry the model and the data. Matrices and factors are computed again.
"""

import copyreg
from typing import Any, cast

from ..errors import InputError
from ..inference.observations import Observations
from ..inference.posterior import Posterior, prior_of_posterior, regression_of
from ..inference.regression import Data
from ..models.field import Field, FieldState, field_of, prior_of
from ..models.prior import FieldPrior
from ..models.state import field_data, field_from_data
from ..support.arrays import Floats


def field_behind(posterior: Posterior) -> Field:
    prior = cast(FieldPrior, prior_of_posterior(posterior))
    return field_of(FieldState(prior, is_advised=True))


def conditioned(field: Field, seen: Observations, noise_sd: Floats) -> Posterior:
    """The posterior for observations that have been checked before. Collective."""
    prior = prior_of(field)
    return Posterior(prior, Data(seen, prior.layout.unscaled(seen.basis)), noise_sd)


def unpickled_field(*state: Any) -> Field:
    """It stands here so that a process that unpickles a field can also pickle one."""
    return field_from_data(*state)


def _reduced_field(field: Field) -> Any:
    if (ranks := field.domain.comm.size) > 1:
        raise InputError(
            f"The field is spread over {ranks} ranks, so one rank cannot pickle it. Use spde.save "
            "on all ranks, or make its domain with comm=MPI.COMM_SELF."
        )
    return unpickled_field, (field.domain, *field_data(field))


def _reduced_posterior(posterior: Posterior) -> Any:
    regression = regression_of(posterior)
    return conditioned, (field_behind(posterior), regression.data.observations, regression.noise_sd)


copyreg.pickle(Field, _reduced_field)
copyreg.pickle(Posterior, _reduced_posterior)
