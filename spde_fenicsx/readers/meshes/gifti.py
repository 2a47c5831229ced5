"""GIFTI surfaces. Coordinates are taken as stored, without the transforms that a file lists."""

from base64 import b64decode, b64encode
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError
from .. import markup
from ..arrays import MeshArrays, integers
from ..faults import broken, no_cells, shortened
from ..unpacking import inflate, require_room

_INTENTS = ("NIFTI_INTENT_POINTSET", "NIFTI_INTENT_TRIANGLE", "pointset", "triangle")


def read(content: bytes) -> MeshArrays:
    image = _parse(_surface_alone(content))
    point_sets = image.get_arrays_from_intent("pointset")
    triangle_sets = image.get_arrays_from_intent("triangle")
    if not point_sets:
        raise InputError(
            "it holds values or labels but no geometry. Name the surface that they belong to, "
            "usually a .surf.gii file."
        )
    if not triangle_sets:
        raise no_cells()
    if len(point_sets) > 1 or len(triangle_sets) > 1:
        raise InputError("it holds several surfaces. Save each in a file of its own.")
    points, triangles = _three_columns(point_sets[0]), _three_columns(triangle_sets[0])
    return MeshArrays(points.astype(np.float64), integers(triangles))


def _surface_alone(content: bytes) -> bytes:
    """A GIFTI file with only the surface's arrays, which are already decompressed.

    nibabel would decompress them without a limit on their size.
    """
    plain, total = ElementTree.Element("GIFTI"), 0
    for array in markup.parse(content, "GIFTI").findall("DataArray"):
        if array.get("Intent") not in _INTENTS:
            continue
        encoding, data = array.get("Encoding", "GZipBase64Binary"), array.findtext("Data", "")
        if encoding.startswith(("External", "GIFTI_ENCODING_EXT")):
            raise InputError(
                "it keeps its data in an external file, which is never opened. Save it with the "
                "encoding GZipBase64Binary."
            )
        if (int(array.attrib["Dimensionality"]), int(array.get("Dim1", 0))) != (2, 3):
            raise broken("an array of its surface does not have 3 columns")
        size = 3 * 8 * abs(int(array.attrib["Dim0"]))  # in the widest type
        require_room(total := total + size)
        if encoding in ("GZipBase64Binary", "GIFTI_ENCODING_B64GZ", "B64GZ"):
            data = b64encode(inflate(b64decode(data), size)).decode()
            encoding = "Base64Binary"
        copy = ElementTree.SubElement(plain, "DataArray", array.attrib, Encoding=encoding)
        ElementTree.SubElement(copy, "Data").text = data
    return ElementTree.tostring(plain)


def _parse(xml: bytes) -> Any:
    from nibabel.gifti import GiftiImage

    try:
        return GiftiImage.from_bytes(xml)
    except Exception as error:  # nibabel passes on whatever expat, zlib or NumPy raise.
        cause = f"{type(error).__name__}: {shortened(error)}"
        raise broken(f"it is not valid GIFTI ({cause})") from error


def _three_columns(array: Any) -> Any:
    from nibabel.gifti.util import array_index_order_codes, gifti_encoding_codes

    is_text = gifti_encoding_codes.label[array.encoding] == "ASCII"
    if is_text and array_index_order_codes.npcode[array.ind_ord] == "F":
        raise InputError(
            "it holds ASCII arrays in column-major order, on whose layout programs disagree. "
            "Save it with the encoding GZipBase64Binary."
        )
    return np.ascontiguousarray(array.data)
