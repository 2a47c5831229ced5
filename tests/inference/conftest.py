import pytest

from spde_fenicsx.inference.systems import solvers


@pytest.fixture(params=["dense", "sparse"])
def strategy(request, monkeypatch):
    """Each way to condition, whichever the costs would choose."""
    monkeypatch.setattr(solvers, "prefers_dense", lambda *_: request.param == "dense")
    return request.param
