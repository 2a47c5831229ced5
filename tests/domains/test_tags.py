import basix
import dolfinx
import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.domains.tags import tag_names, tagged_cells, tagged_facets
from spde_fenicsx.parallel import on_root
from tests import reference
from tests.elements import boxes, save_mixed_cube

pytestmark = pytest.mark.mpi


def facet_corners(domain, tags):
    """The corners of the tagged facets on all ranks, by DOLFINx's own numbering of facets."""
    rows, mesh = tagged_facets(domain, tags), domain.mesh
    local = np.array(basix.topology(mesh.basix_cell())[domain.dim - 1])
    nodes = np.take_along_axis(mesh.geometry.dofmaps[0][rows[:, 0]], local[rows[:, 1]], axis=1)
    return np.concatenate(domain.comm.allgather(mesh.geometry.x[nodes]))


def area(corners):
    a, b, c = corners.swapaxes(0, 1)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def centres(domain):
    return domain.mesh.geometry.x[domain.mesh.geometry.dofmaps[0]].mean(axis=1)


def check_cube(domain):
    assert (tagged_cells(domain, [4]) == (centres(domain)[:, 2] < 0.5)).all()
    assert tagged_cells(domain, [9, 4]).all()
    for tag, height, size in [(4, 0, 1), (2, 0.5, 2)]:
        corners = facet_corners(domain, [tag])
        np.testing.assert_allclose(corners[..., 2], height, atol=1e-12)
        assert area(corners) == pytest.approx(size)


@pytest.mark.quick("4.1-0-1", "2.2-1-2")
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("is_binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_physical_groups_survive_splitting_and_refinement(comm, folder, version, is_binary, order):
    options = {"Mesh.MshFileVersion": version, "Mesh.Binary": is_binary, "Mesh.ElementOrder": order}
    on_root(comm, lambda: save_mixed_cube(folder / "a.msh", options))
    domain = spde.domains.read(folder / "a.msh")
    assert domain.tags == {"cells": {4: "clay", 9: "grès #1"}, "facets": {2: None, 4: "bottom"}}
    check_cube(domain)
    check_cube(domain.refine(3 - order))
    upper = domain.restrict("grès #1")
    assert upper.tags == {"cells": {9: "grès #1"}, "facets": {2: None}}
    assert (upper.measure, area(facet_corners(upper, [2]))) == pytest.approx((0.5, 1))
    rows = domain.gather(domain.points[:, 2] > 0.499).nonzero()[0]
    assert (upper.gather(upper.input_indices) == rows).all()


SCRIPT = """
Point(1) = {0, 0, 0, 0.4}; Point(9) = {5, 5, 0}; Point(2) = {2, 0, 0, 0.4};
Point(3) = {0, 1, 0, 0.4}; Point(4) = {2, 1, 0, 0.4};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1}; Line(4) = {2, 4}; Line(5) = {4, 3};
Curve Loop(1) = {1, 2, 3}; Plane Surface(1) = {1};
Curve Loop(2) = {4, 5, -2}; Plane Surface(2) = {2};
Physical Curve("inlet", 7) = {-3};
"""


@pytest.mark.quick("True")
@pytest.mark.parametrize("has_groups", [True, False])
def test_a_script_with_groups_that_overlap(comm, folder, has_groups):
    groups = 'Physical Surface("all", 1) = {1, 2}; Physical Surface(2) = {2};\n' * has_groups
    on_root(comm, lambda: (folder / "a.geo").write_text(SCRIPT + groups))
    domain = spde.domains.read(folder / "a.geo")
    assert tag_names(domain, "cells") == ({1: "all", 2: None} if has_groups else {})
    corners = facet_corners(domain, ["inlet"])
    assert not corners[..., 0].any()
    assert np.ptp(corners[..., 1], axis=1).sum() == pytest.approx(1)
    if has_groups:
        assert [domain.restrict(tag).measure for tag in (1, 2)] == pytest.approx([2, 1])


def test_tags_follow_their_cells_through_cleaning():
    points = [[9, 9], [0, 0], [1, 0], [0, 1], [1, 0], [1, 1]]
    cells = [[1, 1, 2], [1, 2, 3], [4, 5, 3], [3, 1, 4]]
    tags = {"cell_tags": ["flat", "a", "b", "again"], "facet_tags": {"right": [[4, 5]]}}
    with pytest.warns(spde.ModelWarning, match="1 repeated cell, 1 cell of zero size"):
        domain = spde.domains.from_arrays(points, cells, weld=True, **tags)
    assert domain.tags == {"cells": {1: "a", 2: "again", 3: "b"}, "facets": {1: "right"}}
    for tag, rows in [("a", [1, 2, 3]), ("again", [1, 2, 3]), ("b", [2, 3, 5])]:
        part = domain.restrict(tag)
        assert part.gather(part.input_indices).tolist() == rows
    assert facet_corners(domain, ["right"])[..., 0].tolist() == [[1, 1]]


def test_the_ends_of_intervals():
    line = spde.domains.from_arrays([0, 1, 3], [[0, 1], [2, 1]], facet_tags={1: [0], 2: [2]})
    for domain in (line, line.refine(2)):
        assert [facet_corners(domain, [tag])[:, 0, 0].tolist() for tag in (1, 2)] == [[0], [3]]


def test_unknown_tags_are_refused_with_the_known_ones():
    points, cells = boxes(1, 2)
    tags = {"cell_tags": ["sand"], "facet_tags": {8: [[0, 1]]}}
    domain = spde.domains.from_arrays(points, cells, cell_type="quad", **tags)
    for keep, message in [
        ("clay", r"no tag 'clay'\. Their tags are 1 \('sand'\)"),
        ([1, 8], "which belongs to facets"),
        (1.5, "integer or a name"),
        ([], "leaves no cell"),
        (np.array([1, 1, 1, 0]), "must hold booleans"),
        (np.ones(7, dtype=bool), "must run over"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            domain.restrict(keep)
    with pytest.raises(spde.InputError, match="no tags at all"):
        tagged_facets(spde.domains.interval(0, 1, h=1), [1])
    with pytest.raises(spde.InputError, match="network"):
        spde.domains.graph([[[0, 0], [1, 0]]], h=0.5).restrict(np.ones(3, dtype=bool))


def test_a_masked_surface_is_written_at_full_length(folder):
    import nibabel

    sphere = spde.domains.icosphere(4)
    points, cells = sphere.gather(sphere.points.T).T, np.vstack(sphere.comm.allgather(sphere.cells))
    keep = points[:, 0] < 0.7
    keep[points[:, 0].argmax()] = True
    with pytest.warns(spde.ModelWarning, match="1 of the mask's nodes is left out"):
        cortex = sphere.restrict(keep)
    rows = np.flatnonzero(points[:, 0] < 0.7)
    assert (cortex.gather(cortex.input_indices) == rows).all() and cortex.surface is sphere.surface
    kept = np.searchsorted(rows, cells[keep[cells].all(axis=1)])
    z = np.random.default_rng(0).standard_normal(len(rows))
    u = cortex.gather(spde.Field(cortex, beta=0.8, kappa=3, tol=1e-9).transform(z))
    np.testing.assert_allclose(
        u, reference.DenseModel(points[rows], kept, 3).transform(z, 0.8), atol=1e-7
    )

    half = cortex.restrict(cortex.points[:, 2] > -0.1)
    spde.write(folder / "u.func.gii", half, u=half.points[:, 1])
    is_inside = (points[:, 0] < 0.7) & (points[:, 2] > -0.1)
    written = nibabel.load(folder / "u.func.gii").darrays[0].data
    np.testing.assert_allclose(written, np.where(is_inside, points[:, 1], np.nan), atol=1e-6)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_the_tags_that_dolfinx_writes(comm, folder, cell):
    mesh, cells, facets = tagged_cube(comm, cell)
    with dolfinx.io.XDMFFile(comm, folder / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        for tags in (facets, cells):
            tags.name = f"tags{tags.dim}"
            file.write_meshtags(tags, mesh.geometry)
    check_cube(spde.domains.read(folder / "a.xdmf"))


def tagged_cube(comm, cell, **options):
    mesh = dolfinx.mesh.create_unit_cube(comm, 2, 3, 4, dolfinx.mesh.CellType[cell], **options)
    mesh.topology.create_connectivity(2, 3)
    mesh.topology.create_connectivity(3, 3)

    def tags(dim, places):
        found = {tag: dolfinx.mesh.locate_entities(mesh, dim, at) for tag, at in places.items()}
        entities = np.concatenate([*found.values()])
        values = np.repeat(np.array([*found], dtype=np.int32), [*map(len, found.values())])
        return dolfinx.mesh.meshtags(mesh, dim, np.sort(entities), values[np.argsort(entities)])

    cells = tags(3, {4: lambda x: x[2] < 0.51, 9: lambda x: x[2] > 0.49})
    return mesh, cells, tags(2, {4: lambda x: x[2] == 0, 2: lambda x: np.isclose(x[2], 0.5)})
