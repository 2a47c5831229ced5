import pytest

from tests.public_data import mesh_cases


def test_only_an_absent_file_skips_and_is_named(data, tmp_path, monkeypatch):
    monkeypatch.setenv("SPDE_FENICSX_DATA", str(tmp_path))
    (tmp_path / "surfaces").mkdir()
    (here := tmp_path / "surfaces/here.obj").touch()
    assert data / "surfaces/here.obj" == data / "surfaces" / "here.obj" == here
    with pytest.raises(pytest.skip.Exception, match=r"lacks surfaces/absent\.obj"):
        data / "surfaces" / "absent.obj"
    [case] = mesh_cases()
    assert "lacks facts.json" in case.marks[0].kwargs["reason"]
