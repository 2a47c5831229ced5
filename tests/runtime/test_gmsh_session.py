import sys

import gmsh
import pytest

from spde_fenicsx import SolverError, system
from spde_fenicsx.runtime.gmsh_session import gmsh_model


def test_own_session_is_silent_and_closed(capfd):
    with gmsh_model():
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
    assert not gmsh.isInitialized()
    assert capfd.readouterr() == ("", "")


def test_open_session_is_restored_after_a_failure():
    with gmsh_model({"Mesh.MeshSizeMax": 7}):
        gmsh.model.occ.addPoint(0, 0, 0)
        gmsh.model.occ.synchronize()
        before = gmsh.model.getCurrent(), gmsh.model.list()
        with pytest.raises(KeyError), gmsh_model({"Mesh.MeshSizeMax": 1}):
            assert gmsh.model.getEntities() == []
            assert gmsh.option.getNumber("Mesh.MeshSizeMax") == 1
            raise KeyError
        assert (gmsh.model.getCurrent(), gmsh.model.list()) == before
        assert gmsh.model.getEntities() == [(0, 1)]
        assert gmsh.option.getNumber("Mesh.MeshSizeMax") == 7


def test_missing_system_libraries_come_with_advice(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "gmsh")
    monkeypatch.setattr(system, "install_advice", lambda: "install it")
    with pytest.raises(SolverError, match=r"libGLU\.so\.1\ninstall it"), gmsh_model():
        pass
