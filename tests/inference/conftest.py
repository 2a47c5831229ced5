import pytest

from spde_fenicsx.fitting import profile
from spde_fenicsx.inference import posterior
from spde_fenicsx.inference.conditioning import Strategy


@pytest.fixture(params=["dense", "sparse"])
def strategy(request, monkeypatch):
    """Each way to condition, whichever the costs would choose."""

    def choose(covariance, sites, groups, slack=1):
        return Strategy(covariance.interpolation(slack) if request.param == "sparse" else None)

    for module in (posterior, profile):
        monkeypatch.setattr(module, "choose", choose)
    return request.param
