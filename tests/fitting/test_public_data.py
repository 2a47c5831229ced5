"""Published and independent results on real observations."""

import numpy as np
import pytest

import spde_fenicsx as spde


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def roads(data, h):
    domain = spde.domains.read(data / "networks/pems_edges.geojson", h=h, unit="km")
    speeds = table(data / "networks/pems_speeds.csv")
    return domain, np.c_[speeds["lon"], speeds["lat"]], speeds["speed"]


# MetricGraph's exact results for the speeds on the highways of San Jose.
@pytest.mark.parametrize(
    ("h", "model", "mean", "noise_sd", "log_likelihood", "margin", "rmse"),
    [
        (0.02, (0.5, 0.108220, 0.104435), 51.187, 6.8654, -1221.225, 0.1, 8.614),
        (0.1, (1, 0.43173, 0.09205), 51.219, 7.1763, -1208.087, 0.2, 8.255),
    ],
)
def test_road_speeds_at_published_parameters(
    data, h, model, mean, noise_sd, log_likelihood, margin, rmse
):
    domain, at, speeds = roads(data, h)
    field = spde.Field(domain, **dict(zip(("beta", "kappa", "tau"), model, strict=True)))
    posterior = field.condition(at, speeds, noise_sd=noise_sd, mean=mean)
    assert abs(posterior.log_likelihood - log_likelihood) < margin
    assert abs(posterior.leave_one_out().rmse - rmse) < 0.01


def test_road_speeds_are_fitted(data):
    fit = spde.fit(*roads(data, 0.02), nu=0.5)
    assert fit.converged
    assert abs(fit.log_likelihood + 1221.225) < 0.1


def test_swiss_rainfall(data):
    domain = spde.domains.read(
        data / "points/sic97_border_km.geojson", crs="planar", h=4, buffer=80
    )
    train, test = (table(data / f"points/sic97_{part}.csv") for part in ("train", "test"))
    with pytest.warns(spde.ModelWarning, match="best explained without noise"):
        fit = spde.fit(domain, np.c_[train["x_km"], train["y_km"]], train["rainfall"], nu=1)
    assert fit.converged
    at = np.c_[test["x_km"], test["y_km"]]
    errors = fit.posterior.mean(at) - test["rainfall"]
    assert np.sqrt(np.mean(errors**2)) <= 62
    assert np.mean(errors**2 < 1.96**2 * fit.posterior.variance(at)) > 0.85


def test_world_temperatures(data):
    stations = table(data / "points/world_winter_temperature_1993_1997.csv")
    globe = spde.domains.globe(h=400, unit="km")
    fit = spde.fit(globe, np.c_[stations["lon"], stations["lat"]], stations["avgt"], nu=1)
    assert fit.converged
    assert fit.posterior.leave_one_out().rmse < stations["avgt"].std() / 4
