"""Writes a small file in each format, and opens files without the package, as the manual does."""

import csv
import json
from functools import partial
from xml.etree import ElementTree

import h5py
import meshio
import nibabel
import numpy as np
from scipy import io

import spde_fenicsx as spde
from spde_fenicsx.cli import main


def rectangle():
    return spde.domains.rectangle([0, 0], [1.5, 1], h=0.5)


def roads():
    lines = [[(8.54, 47.37), (8.55, 47.37)], [(8.55, 47.37), (8.55, 47.38)]]
    return spde.domains.graph(lines, h=0.5, crs="EPSG:4326", unit="km")


def globe():
    return spde.domains.globe(h=4000, unit="km")


def _fields(make_domain, path, **options):
    """The values are exact fractions, so that they depend on no algorithm."""
    domain = make_domain()
    w = np.arange(domain.num_nodes) / 7
    method = spde.methods.Rational(order=4)
    field = spde.Field(domain, beta=0.9, kappa=2, tau=3, method=method)
    metadata = {"field": field, "seed": 1, "note": "Zürich", "levels": np.array([1.5, 2])}
    spde.write(path, domain, metadata=metadata, u=np.array([1 - w, w * w]), w=w, **options)


def _command(words, path):
    assert main([*words.split(), "-o", str(path)]) == 0


def _kriged(path):
    table = path.with_name("observations.csv")
    table.write_text("x,rain\n0.1,3\n0.45,5\n0.6,4.5\n0.9,2\n")
    words = f"krige {_LINE} --sigma 2 --noise-sd 0.3 --value rain -n 2 --seed 1".split()
    words.append("--no-subcell")  # release 1 left out the variance inside cells
    assert main([*words, "--data", str(table), "-o", str(path)]) == 0
    table.unlink()


_LINE = "interval --mesh-size 0.125 --range 0.5 --nu 0.8 --tol 1e-8"
# With a whole 2β the precision is one block, which no approximation enters.
_MATRICES = "matrices rectangle --mesh-size 0.25 --range 1 --nu 1 --boundary dirichlet --precision"

# Each takes the path to write to.
WRITERS = {
    **{
        f"fields.{suffix}": partial(_fields, rectangle)
        for suffix in ["npz", "xdmf", "vtu", "func.gii", "csv"]
    },
    **{f"roads.{suffix}": partial(_fields, roads) for suffix in ["npz", "geojson", "gpkg"]},
    "globe.tif": partial(_fields, globe, resolution=45),
    "matrices.npz": partial(_command, _MATRICES),
    "matrices.mtx": partial(_command, _MATRICES),
    "sample.npz": partial(_command, f"sample {_LINE} -n 2 --seed 1 --first 3"),
    "variance.npz": partial(_command, f"variance {_LINE}"),
    "spectrum.npz": partial(_command, "spectrum interval --mesh-size 0.125 --kappa 4 -k 3"),
    "krige.npz": _kriged,
}


def _npz(path):
    with np.load(path, allow_pickle=False) as file:
        return {**file, "metadata": json.loads(file["metadata"].item())}


def _csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return {"header": header, "rows": np.array(rows, dtype=float)}


def _mesh(mesh):
    return {"points": mesh.points, "cells": mesh.cells_dict, "fields": mesh.point_data}


def _xdmf(path):
    def tree(element):
        children = {f"{e.tag} {e.get('Name', '')}": tree(e) for e in element}
        return {**element.attrib, "text": (element.text or "").strip(), **children}

    def group(node):
        return {k: group(v) if isinstance(v, h5py.Group) else v[()] for k, v in node.items()}

    with h5py.File(path.with_suffix(".h5")) as file:
        return {
            **_mesh(meshio.read(path)),
            "xml": tree(ElementTree.parse(path).getroot()),
            "h5": group(file),
            "format_version": np.asarray(file.attrs["format_version"]),
            "metadata": json.loads(file.attrs["metadata"]),
        }


def _vtu(path):
    mesh = meshio.read(path)
    return {**_mesh(mesh), "metadata": json.loads(bytes(mesh.field_data["metadata"]))}


def _gii(path):
    image = nibabel.load(path)
    return {
        "arrays": [{**a.meta, "intent": a.intent, "data": a.data} for a in image.darrays],
        "metadata": json.loads(image.meta["metadata"]),
    }


def _mtx(path):
    contents = {"nodes": _csv(path.with_name(f"{path.stem}_nodes.csv"))}
    for name in ["mass", "stiffness", "operator", "precision"]:
        file = path.with_stem(f"{path.stem}_{name}")
        banner, comment, *_ = file.read_text().splitlines()
        contents[name] = {
            "banner": banner,
            "matrix": io.mmread(file).toarray(),
            "metadata": json.loads(comment.removeprefix("%")),
        }
    return contents


def _geojson(path):
    return json.loads(path.read_text(encoding="utf-8"))


def _gpkg(path):
    import pyogrio
    import shapely

    about, _, geometries, columns = pyogrio.raw.read(path, layer="nodes")
    return {
        "layers": pyogrio.list_layers(path).tolist(),
        "crs": about["crs"],
        "columns": dict(zip(about["fields"], columns, strict=True)),
        "geometries": [shapely.get_coordinates(g) for g in shapely.from_wkb(geometries)],
        "metadata": json.loads(pyogrio.read_info(path)["dataset_metadata"]["metadata"]),
    }


def _tif(path):
    import rasterio

    with rasterio.open(path) as raster:
        return {
            "bands": raster.read(),
            "names": list(raster.descriptions),
            "crs": raster.crs.to_string(),
            "transform": np.array(raster.transform),
            "nodata": np.array(raster.nodata),
            "metadata": json.loads(raster.tags()["metadata"]),
        }


def contents(path):
    """All that a file and its companions hold, as dicts and lists of arrays, numbers and text."""
    readers = [_npz, _csv, _xdmf, _vtu, _gii, _mtx, _geojson, _gpkg, _tif]
    return {f".{read.__name__[1:]}": read for read in readers}[path.suffix](path)
