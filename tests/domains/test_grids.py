import json

import nibabel
import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.cli import main
from spde_fenicsx.domains import grid
from spde_fenicsx.domains.domain import whole_grid
from spde_fenicsx.domains.summary import count_components
from spde_fenicsx.parallel import on_root

pytestmark = pytest.mark.mpi

AFFINE = np.array([[0, -2, 0, 9], [0.6, 0, -2.4, -5], [0.8, 0, 1.8, 1], [0, 0, 0, 1]])


@pytest.mark.parametrize("shape", [(3, 4, 2), (4, 3), 5])
def test_nodes_are_in_c_order(shape):
    sides = np.atleast_1d(shape)
    spacing, origin = [0.5, 2, 0.1][: len(sides)], [1, -2, 3][: len(sides)]
    domain = grid(shape, spacing=spacing, origin=origin)
    expected = np.indices(sides).reshape(len(sides), -1).T * spacing + origin
    points, cells = domain.gather(domain.points.T).T, np.vstack(domain.comm.allgather(domain.cells))
    np.testing.assert_array_equal(points, expected)
    assert domain.measure == pytest.approx(np.prod((sides - 1) * spacing))
    assert (np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) > 0).all()
    assert whole_grid(domain).shape == tuple(sides)


def test_a_mask_keeps_whole_boxes_and_reaches_its_tips():
    mask = np.ones((5, 5), dtype=bool)
    mask[3:, :2] = False
    corner = grid((5, 5), mask=mask)
    assert corner.measure == 12 and whole_grid(corner) is None
    assert (corner.gather(corner.input_indices) == np.flatnonzero(mask)).all()

    ball = ((np.indices((9, 9, 9)) - 4) ** 2).sum(axis=0) <= 16
    ball[0, 0, 0] = True
    with pytest.warns(spde.ModelWarning, match="1 of the mask's nodes is left out"):
        domain = grid(ball.shape, mask=ball.astype(np.uint8))
    assert (np.argwhere(ball)[1:] == domain.gather(domain.points.T).T).all()
    assert count_components(domain) == 1


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((3, 1), {}, "integer of 2 or more"),
        ((2, 2, 2, 2), {}, "1, 2 or 3 axes"),
        ((3.5, 3), {}, "integer"),
        ((3, 3), {"spacing": (1, 2, 3)}, "2 finite numbers"),
        ((3, 3), {"spacing": (1, -1)}, "greater than zero"),
        ((3, 3), {"origin": 1e17}, "Move the origin"),
        ((3, 3), {"mask": np.ones(9)}, r"shape \(9,\)"),
        ((3, 3), {"mask": np.full((3, 3), 0.5)}, "booleans"),
        ((3, 3), {"mask": np.eye(3)}, "leaves no cell"),
        ((10**5, 10**5), {}, "SPDE_FENICSX_MAX_NODES"),
    ],
)
def test_bad_grids_are_refused(shape, options, message):
    with pytest.raises(spde.InputError, match=message):
        grid(shape, **options)


def test_too_many_cells_for_one_rank_are_refused():
    alone = {"comm": MPI.COMM_SELF}
    for make in [
        lambda: spde.domains.box([0, 0, 0], [1, 1, 1], h=1 / 448, **alone),
        lambda: grid((450, 450, 450), **alone),
        lambda: grid((8, 8, 8), **alone).refine(6),
    ]:
        with pytest.raises(spde.InputError, match="Run on more ranks"):
            make()


def save_mask(path, shape=(4, 5, 6)):
    mask = np.zeros(shape, dtype=np.float32)
    mask[1:, :4, :3], mask[0, 0, 0] = 7, np.nan
    image = nibabel.Nifti1Image(mask, AFFINE)
    image.set_sform(AFFINE, "mni")
    image.header.set_xyzt_units("mm")
    image.to_filename(path)


@pytest.mark.parametrize(("suffix", "shape"), [(".nii.gz", (4, 5, 6)), (".nii", (4, 5, 1))])
def test_nifti_keeps_its_affine(comm, folder, suffix, shape):
    on_root(comm, lambda: save_mask(folder / f"mask{suffix}", shape))
    domain = spde.domains.read(folder / f"mask{suffix}")
    assert domain.measure == pytest.approx(6 * 2 * (6 if shape[2] > 1 else 1))
    spde.write(folder / f"x{suffix}", domain, x=domain.points.T, metadata={"seed": 3})
    image = nibabel.load(folder / f"x{suffix}")
    is_inside = nibabel.load(folder / f"mask{suffix}").get_fdata() > 0
    assert image.shape == (*shape, 3) and np.isnan(image.get_fdata()[~is_inside]).all()
    centres = nibabel.affines.apply_affine(AFFINE, np.argwhere(is_inside))
    np.testing.assert_allclose(image.get_fdata()[is_inside], centres, atol=1e-5)
    np.testing.assert_allclose([image.get_sform(), image.get_qform()], [AFFINE] * 2, atol=1e-5)
    assert (image.header["sform_code"], image.header.get_xyzt_units()[0]) == (4, "mm")
    record = json.loads(image.header.extensions[0].get_content())
    assert (record["seed"], record["volumes"]) == (3, ["x_0", "x_1", "x_2"])


def test_a_map_that_is_stored_as_scaled_integers_keeps_its_background(comm, folder):
    values = np.pad(np.linspace(-1.3, 4.1, 8).reshape(2, 2, 2), 1)
    image = nibabel.Nifti1Image(values, np.eye(4), dtype=np.int16)
    on_root(comm, lambda: nibabel.save(image, folder / "t.nii"))
    assert nibabel.load(folder / "t.nii").get_fdata().all()
    domain = spde.domains.read(folder / "t.nii")
    assert domain.gather(domain.input_indices).tolist() == np.flatnonzero(values).tolist()


def test_an_image_in_the_place_of_a_nodal_array_is_told_its_cure():
    image = np.arange(42).reshape(6, 7)
    for mask, cure in [(None, "ravel"), (image > 6, "input_indices")]:
        with pytest.raises(spde.InputError, match=cure):
            grid(image.shape, mask=mask).gather(image)


def test_only_grids_become_images(folder):
    plane = spde.domains.rectangle([1, 2], [2, 4], h=0.5)
    spde.write(folder / "y.nii", plane, y=plane.points[:, 1])
    image = nibabel.load(folder / "y.nii")
    centres = nibabel.affines.apply_affine(image.affine, np.argwhere(image.get_fdata()))
    assert (image.get_fdata().ravel() == centres[:, 1]).all()
    for path, domain, message in [
        ("a.nii", plane.refine(), "no regular grid"),
        ("a.gz", plane, "no known format"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            spde.write(folder / path, domain, y=domain.points[:, 1])


def test_xarray_opens_grids(folder):
    xarray = pytest.importorskip("xarray")
    mask = np.ones((3, 4), dtype=bool)
    mask[0, 0] = False
    for domain, axes in [
        (spde.domains.rectangle([1, 5], [2, 11], h=1), ("y", "x")),
        (grid((3, 4), spacing=(0.5, 2), origin=(1, 5), mask=mask), ("x", "y")),
    ]:
        x, y = domain.points.T
        spde.write(folder / "u.nc", domain, u=[x + y, x * y], v=x, metadata={"note": "é"})
        data = xarray.load_dataset(folder / "u.nc")
        assert (data.u.dims, data.v.dims) == (("sample", *axes), axes)
        assert data.u.sel(x=2, y=7).values.tolist() == [9, 14]
        assert json.loads(data.attrs["metadata"])["note"] == "é"
        domain.comm.barrier()
    assert (data.v.notnull().values == mask).all()
    for name, message in [("x", "both be named"), ("σ/2", "ASCII letters")]:
        with pytest.raises(spde.InputError, match=message):
            spde.write(folder / "u.nc", domain, **{name: x})


def test_xarray_opens_other_meshes(folder):
    xarray = pytest.importorskip("xarray")
    globe = spde.domains.globe(h=3000, unit="km")
    spde.write(folder / "u.nc", globe, u=globe.points[:, 1])
    data = xarray.load_dataset(folder / "u.nc")
    assert (data.u.values == data.u.lat.values).all() and "WGS 84" in data.crs.crs_wkt
    assert (data.cells.values == np.vstack(globe.comm.allgather(globe.cells))).all()


@pytest.mark.quick(on_ranks=[])
def test_the_command_reads_and_writes_images(comm, folder):
    xarray = pytest.importorskip("xarray")
    on_root(comm, lambda: save_mask(folder / "mask.nii"))
    start = f"sample {folder}/mask.nii --range 8 --nu 1 --seed 2 -n 2 --first 4 -o {folder}/u"
    for suffix in (".nii.gz", ".nc"):
        assert not main(f"{start}{suffix}".split())
    volumes, data = (
        nibabel.load(folder / "u.nii.gz").get_fdata(),
        xarray.load_dataset(folder / "u.nc"),
    )
    np.testing.assert_allclose(data.u.transpose("i", "j", "k", "sample"), volumes, atol=1e-9)
    assert np.isfinite(volumes).sum() == 2 * 36 and data.sample.values.tolist() == [4, 5]
    assert float(data.u.z[1, 2, 3]) == pytest.approx(0.8 + 3 * 1.8 + 1)


@pytest.mark.parametrize("suffix", [".vtu", ".csv", ".gii", ".nc", ".geojson"])
def test_output_that_cannot_fit_in_memory_is_refused_at_once(comm, folder, capfd, suffix):
    assert main(f"sample rectangle --range 0.5 --nu 1 -n 1000000000 -o {folder}/a{suffix}".split())
    assert not [*folder.iterdir()]
    assert comm.rank > 0 or "Writing 1000000000 fields" in capfd.readouterr().err
