"""OpenStreetMap and GraphML."""

import bz2

import pytest

from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file
from tests.readers.samples import osm_xml, pbf

networkx, shapely = pytest.importorskip("networkx"), pytest.importorskip("shapely")

ROADS = ["LINESTRING (0 0, 1 0, 1 1, 0 0)", "MULTILINESTRING ((0 0, 1 0), (2 1, 3 1))"]


FILES = {
    "a.osm": osm_xml().encode("utf-16"),
    "a.OSM.bz2": bz2.compress(osm_xml().encode()),
    "a.osm.pbf": pbf(),
}


@pytest.mark.parametrize("name", FILES)
def test_closed_ways_count_and_gaps_stay_open(tmp_path, capfd, name):
    (path := tmp_path / name).write_bytes(FILES[name])
    found = read_file(path)
    assert found[1:4] == ("network", "EPSG:4326", False)
    assert shapely.to_wkt(found.geometries).tolist() == ROADS
    assert shapely.to_wkt(read_file(path, highway="path").geometries).tolist() == ROADS[1:]
    for options in [{"kind": "region"}, {"where": "a = 1"}, {"highway": []}, {"highway": "steps"}]:
        with pytest.raises(InputError, match=next(iter(options))):
            read_file(path, **options)
    for length in range(1, len(FILES[name]), 23):
        path.write_bytes(FILES[name][:length])
        with pytest.raises(InputError, match=name):
            read_file(path)
    assert capfd.readouterr() == ("", "")


def test_two_way_streets_count_once_and_parallel_ones_twice(tmp_path):
    graph = networkx.MultiDiGraph(crs="epsg:32618")
    graph.add_nodes_from([(1, {"x": "0", "y": "0"}), (2, {"x": "6", "y": "0"})])
    for start, end, ways, course in [
        (1, 2, "7", None),
        (2, 1, "7", None),
        (1, 2, "[8, 9]", "0 0, 3 4, 6.0000001 0"),
        (2, 1, "[9, 8]", "6.0000001 0, 3 4, 0 0"),
        (2, 1, "10", "6 0, 3 -4, 0 0"),
        (2, 2, "11", "6 0, 9 0, 9 4, 6 0"),
        (2, 2, "11", "6 0, 9 4, 9 0, 6 0"),
    ]:
        shape = {"geometry": f"LINESTRING ({course})"} if course else {}
        highway = "['path', 'steps']" if "[" in ways else "primary"
        graph.add_edge(start, end, osmid=ways, highway=highway, **shape)
    path = tmp_path / "a.graphml"
    for form in (graph, graph.to_undirected()):
        networkx.write_graphml(form, path)
        found = read_file(path)
        assert found[1:4] == ("network", "EPSG:32618", False)
        assert shapely.length(found.geometries).tolist() == [6, 10, 10, 12]
        assert len(read_file(path, highway="steps").geometries) == 1
    networkx.write_graphml(networkx.path_graph(2), path)
    with pytest.raises(InputError, match="no x and y"):
        read_file(path)
