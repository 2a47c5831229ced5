import pytest

from spde_fenicsx.readers import read_file
from tests.readers.samples import graphml

pyproj = pytest.importorskip("pyproj")
pytest.importorskip("networkx")


@pytest.mark.parametrize(
    "spelling",
    [
        "{'init': 'epsg:32618'}",
        "{u'init': u'epsg:32618', 'no_defs': True}",
        "+init=epsg:32618",
        "{'datum': 'WGS84', 'ellps': 'WGS84', 'proj': 'utm', 'units': 'm', 'zone': 18}",
    ],
)
def test_coordinate_systems_as_older_tools_spell_them(tmp_path, spelling):
    (tmp_path / "a.graphml").write_text(graphml(spelling))
    assert pyproj.CRS(read_file(tmp_path / "a.graphml").crs).to_epsg() == 32618
