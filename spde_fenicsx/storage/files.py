"""`save` and `load`.

A file holds a domain. That of a field adds the model, that of a posterior also the observations,
and that of a fit also the estimates.
"""

import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..domains.domain import Domain
from ..domains.state import domain_state, restored_domain
from ..errors import InputError
from ..fitting.estimates import Fit, record_of
from ..inference.laplace import Anchor
from ..inference.posterior import Posterior, anchor_of, regression_of, shown_of
from ..models.conditioning import RandomField
from ..parallel import broadcast, checked_comm, on_root
from ..support import checks
from ..support.outputs import checked_output
from ..support.types import FilePath
from .archive import read_archive, write_archive
from .fields import field_behind, field_state, restored_field
from .observations import observations_state, restored_observations
from .pickling import unpickled_posterior

type Saved = Domain | RandomField | Posterior | Fit
"""A `Domain`, a `Field`, a `FieldSum`, a `SpaceTimeField`, a `Posterior` or a `Fit`."""


def save(path: FilePath, thing: Saved) -> None:
    """Save a domain, a field, a posterior or a fit in one file, which `load` opens.

    The file holds no code, so functions of x are stored as their values on the mesh. To store
    arrays for other programs, use `write` instead. Under MPI, all ranks call this together, and
    rank 0 writes the file.

    Args:
        path: The path of the file, which ends in .npz. An existing file is replaced only once the
            new one is complete.
        thing: The object to save. A field is saved with its domain, and a posterior or a fit also
            with its observations.

    Raises:
        InputError: If `thing` is of another kind, or the file cannot be written.

    Example:
        >>> domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
        >>> spde.save("field.npz", spde.matern(domain, range=0.5, nu=0.8))
        >>> spde.load("field.npz").nu
        0.8
    """
    save_with_notes(path, thing, {})


def load(path: FilePath, *, comm: MPI.Intracomm | None = None) -> Saved:
    """Open a file that `save` has written, with any number of MPI ranks.

    Loading runs no code from the file. A posterior or a fit is conditioned on its observations
    again, but no parameter is estimated again.

    Args:
        path: The path of the file. Under MPI, only rank 0's value is used.
        comm: The MPI communicator, by default `MPI.COMM_WORLD`.

    Returns:
        The domain, field, posterior or fit that was saved.

    Raises:
        InputError: If the file is missing or damaged, or was not written by `save`.
    """
    return load_with_notes(path, checked_comm(comm))[0]


def savable_path(comm: MPI.Intracomm, path: Any) -> Path:
    """Check on rank 0 that the file can be written. Collective."""
    return comm.bcast(on_root(comm, lambda: checked_output(path, [".npz"])))


def save_with_notes(path: Any, thing: Saved, notes: dict[str, Any]) -> None:
    """Like `save`, with plain data in `notes` that `load_with_notes` gives back."""
    fit = thing if isinstance(thing, Fit) else None
    posterior: Any = fit.posterior if fit else thing
    field = posterior
    if isinstance(posterior, Posterior):
        field = fit.field if fit else field_behind(posterior)
    domain = field.domain if isinstance(field, RandomField) else field
    if not isinstance(domain, Domain):
        raise InputError(
            f"thing is {checks.shown(thing)}, but must be a Domain, Field, Posterior or Fit. The "
            "path comes first, and arrays are written by spde.write."
        )
    path = savable_path(domain.comm, path)
    data: dict[str, Any] = {"version": version("spde-fenicsx"), "notes": notes}
    data["domain"] = domain_state(domain)
    if isinstance(field, RandomField):
        data["field"], data["coefficients"] = field_state(field)
    if isinstance(posterior, Posterior):
        regression = regression_of(posterior)
        data["observations"] = observations_state(domain, regression.data.observations)
        data["noise_sd"] = np.array(regression.noise_sd)
        data["anchor"], data["shown"] = anchor_of(posterior), shown_of(posterior)
    if fit:
        data["fit"] = record_of(fit)
    on_root(domain.comm, lambda: write_archive(path, data))


def load_with_notes(path: Any, comm: MPI.Intracomm) -> tuple[Saved, dict[str, Any]]:
    path = comm.bcast(on_root(comm, lambda: _checked_path(path)))
    data = on_root(comm, lambda: read_archive(path)) or {}
    # These two are large, so each rank gets only its own part of them later.
    mesh, coefficients = data.pop("domain", None), data.pop("coefficients", None)
    data = broadcast(comm, data)
    try:
        return _restored(restored_domain(mesh, comm), coefficients, data), dict(data["notes"])
    except InputError as error:
        raise InputError(f"Cannot read {path}: ", error) from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"Cannot read {path}: it is damaged ({error!r}). Save it again.") from None


def _checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, but it is {checks.shown(path)}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111


def _restored(domain: Domain, coefficients: Any, data: dict[str, Any]) -> Saved:
    if "field" not in data:
        return domain
    field = restored_field(domain, data["field"], coefficients)
    if "observations" not in data:
        return field
    seen = restored_observations(domain, data["observations"])
    anchor = data["anchor"] and Anchor(*data["anchor"])
    posterior = unpickled_posterior(field, seen, data["noise_sd"], anchor, data["shown"])
    if "fit" not in data:
        return posterior
    texts = {name: tuple(data["fit"][name]) for name in ("notes", "_remarks")}
    return Fit(**data["fit"] | texts, field=field, posterior=posterior)
