import io
import json

import numpy as np
import pytest
import shapely
import ufl
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx import methods
from spde_fenicsx.models.state import field_data, field_from_data
from tests.distributed import dense
from tests.fem.dense import tagged_domain, tagged_square

SHAPES = [shapely.box(0.3, 0, 0.6, 0.5), shapely.LineString([(0, 0.8), (0.7, 0.7)])]


def jumping(domain):
    x = ufl.SpatialCoordinate(domain.mesh)
    return 2 + ufl.sin(3 * x[0]) + 10 * ufl.CellVolume(domain.mesh)


def wavy(x):
    return 1 + np.sin(5 * x[0]) / 2


def matern(domain, **options):
    return spde.matern(domain, **{"range": 0.7, "nu": 0.6, **options})


FIELDS = {
    "tags": lambda x: matern(
        x,
        range={"clay": 1, ("sand", "rock"): wavy},
        barrier="sand",
        boundary={("left", "right"): "periodic", "top": "dirichlet", "bottom": "robin"},
    ),
    "constants": lambda x: matern(x, H=[[2, 1], [1, 3]], boundary="periodic", tol=1e-5),
    "nodal": lambda x: matern(x, range=wavy(x.points.T), lumping="none"),
    "converted": lambda x: matern(x, range=wavy(x.points.T), lumping="none").replace(beta=1.1),
    "functions": lambda x: matern(
        x, range=wavy, sigma=wavy, H=spde.anisotropy(2, 1, angle=wavy), lumping="partial"
    ),
    "ufl": lambda x: spde.Field(x, beta=0.8, kappa=jumping(x), tau=jumping(x), lumping="none"),
    "shapes": lambda x: matern(x, barrier=SHAPES, barrier_fraction=0.1),
    "rule": lambda x: matern(x, barrier=lambda x: x[0] > 0.7, method=methods.Bura(order=3)),
    "rescaled": lambda x: matern(x, sigma=wavy).rescaled(),
    "rescaled_to_1": lambda x: spde.Field(x, beta=0.9, kappa=3).rescaled(),
    "options": lambda x: matern(
        x, method=methods.Rational(solver="cg", petsc_options={"pc_type": "jacobi"}), tol=1e-9
    ),
}


def serial_domain():
    points, cells, layers, sides = tagged_square()
    tags = {"cell_tags": layers, "facet_tags": sides}
    return spde.domains.from_arrays(points, cells, **tags, comm=MPI.COMM_SELF)


def stored(field):
    """Through JSON and an .npz file, on every rank."""
    data, arrays = field_data(field)
    file = io.BytesIO()
    np.savez(file, **field.domain.comm.bcast(arrays))
    return json.loads(json.dumps(data)), dict(np.load(io.BytesIO(file.getvalue())))


def results(field):
    matrices, comm = field.matrices(), field.domain.comm
    values = [np.vstack(comm.allgather(x.toarray())) for x in (matrices.mass, matrices.operator)]
    return [*values, field.domain.gather(field.sample(2, rng=3))]


@pytest.mark.quick("tags", "shapes", "rescaled")
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.mpi] * (x in ("tags", "shapes"))) for x in FIELDS]
)
def test_a_field_comes_back_at_another_rank_count(name):
    for here, there in [(tagged_domain(), serial_domain()), (serial_domain(), tagged_domain())]:
        field = FIELDS[name](here)
        data, arrays = stored(field)
        again = field_from_data(there, *((data, arrays) if there.comm.rank == 0 else (None, None)))
        assert stored(again)[0] == data
        assert (again.boundary, again.tol, again.nu) == (field.boundary, field.tol, field.nu)
        for pair in [(field, again), (field.replace(nu=1.2), again.replace(nu=1.2))]:
            for wanted, made in zip(*map(results, pair), strict=True):
                np.testing.assert_allclose(made, wanted, atol=1e-8 * np.abs(wanted).max())


def test_what_was_stored_by_its_values_is_tied_to_them():
    domain = tagged_domain()
    finer, field = domain.refine(), FIELDS["shapes"](domain)
    moved = field_from_data(domain, *stored(field)).replace(domain=finer)
    wanted = field.replace(domain=finer).matrices().operator
    np.testing.assert_array_equal(dense(moved.matrices().operator), dense(wanted))
    again = field_from_data(domain, *stored(matern(domain, range=wavy)))
    with pytest.raises(spde.InputError, match="Give it again along with the new lumping"):
        again.replace(lumping="none")
    with pytest.raises(spde.InputError, match="tied to its own mesh"):
        field_from_data(domain, *stored(FIELDS["rule"](domain))).replace(domain=finer)


@pytest.mark.parametrize("changes", [{}, {"beta": 1.1, "tau": 2}])
def test_constants_by_tag_still_move_to_another_domain(changes):
    domain = tagged_domain()
    H = {"clay": [[2, 1], [1, 3]], ("sand", "rock"): 2}
    field = matern(
        domain, range={"clay": 1, ("sand", "rock"): 2}, H=H, boundary={"top": "dirichlet"}
    ).replace(**changes)
    again, finer = field_from_data(domain, *stored(field)), domain.refine()
    for wanted, made in zip(
        *(results(x.replace(domain=finer)) for x in (field, again)), strict=True
    ):
        np.testing.assert_allclose(made, wanted, atol=1e-8 * np.abs(wanted).max())


def test_damage_is_refused():
    domain = tagged_domain()
    data, arrays = stored(FIELDS["tags"](domain))
    with pytest.raises(spde.InputError, match="other cells"):
        field_from_data(domain.refine(), data, arrays)
    for key, array in arrays.items():
        for spoilt in (None, array[1:], array[..., None], array.astype(str)):
            with pytest.raises(spde.InputError):
                field_from_data(domain, data, {**arrays, key: spoilt})
    for key in data["arguments"]:
        with pytest.raises(spde.InputError):
            field_from_data(domain, {**data, "arguments": {**data["arguments"], key: [1]}}, arrays)


def test_stored_options_cannot_make_petsc_import_code_or_write_files():
    options = {"pc_type": "python", "ksp_view": "ascii:report.txt", "ksp_max_it": 99}
    field = matern(tagged_domain(), method=methods.Rational(petsc_options=options))
    with pytest.warns(spde.ModelWarning, match="left out"):
        again = field_from_data(field.domain, *stored(field))
    assert field_data(again)[0]["arguments"]["method"]["petsc_options"] == {"ksp_max_it": 99}
