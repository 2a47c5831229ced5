import json

import numpy as np
import pytest

from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file

SUFFIXES = [".msh", ".obj", ".ply", ".stl", ".off", ".gii.gz", ".white", ".mesh", ".vtu", ".xdmf"]


@pytest.mark.quick(".msh", ".stl", ".off", ".gii.gz", ".xdmf")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_public_files_agree_with_their_facts(data, suffix):
    catalogue = json.loads((data / "facts.json").read_text())
    names = [name for name in catalogue if name.endswith(suffix)]
    assert names
    for name in names:
        facts = catalogue[name]
        if facts["kind"] != "mesh":
            with pytest.raises(InputError, match="no geometry"):
                read_file(data / name)
            continue
        points, cells, *_ = read_file(data / name)
        assert (points.dtype, cells.dtype) == (np.float64, np.int64), name
        assert points.shape == (facts["vertices"], 3), name
        if "order2" in name:  # its facts are those of the corners alone
            assert len(np.unique(cells)) == facts["vertices"], name
            continue
        assert len(np.unique(cells)) == facts["corner_vertices"], name
        box = [points.min(axis=0), points.max(axis=0)]
        np.testing.assert_allclose(box, facts["bbox"], rtol=1e-6, err_msg=name)
        sides = points[cells[:, 1:]] - points[cells[:, :1]]
        if facts["dimension"] == 2:
            assert cells.shape == (facts["triangles_after_fan_split"], 3), name
            area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2
            assert area == pytest.approx(facts["area"], rel=1e-6), name
        else:
            count = sum(n for kind, n in facts["cells"].items() if kind.startswith("tetra"))
            assert cells.shape == (count, 4), name
            assert abs(np.linalg.det(sides)).sum() / 6 == pytest.approx(facts["volume"]), name
