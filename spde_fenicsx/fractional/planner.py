"""Chooses the cheapest route that meets `tol`."""

import math

from ..errors import naming, warn
from .interface import Route
from .plan import Plan
from .problem import Problem


class RoundingAlarm:
    """Warns that rounding puts `tol` out of reach, but only once for all planners that share it."""

    def __init__(self, tol: float) -> None:
        self._tol = tol

    def check(self, problem: Problem, route: Route) -> None:
        error, tol = route.rounding if route.is_fixed else route.error_bound, self._tol
        if error <= tol:
            return
        if route.nodal_rounding > tol / 2:
            effect = f"Variances at the nodes may be off by {route.nodal_rounding:.0e}, relative"
        else:
            effect = (
                f"Variances of differences across the smallest or flattest cells may be off by "
                f"{error:.0e}, relative; those of nodal values are within `tol`"
            )
        is_contrast_the_cause = route.nodal_rounding > max(tol / 2, 100 * problem.matrix_rounding)
        warn(
            *naming(f"Rounding may put `tol` = {tol:g} out of reach, at condition number "),
            *naming(f"{problem.condition:.1e} and beta = {problem.beta:g}. {effect}. "),
            "With so uneven a kappa, use Rational(solver='direct'). " * is_contrast_the_cause,
            *naming("Raise `tol`, or use a lower smoothness, a shorter range or a mesh without "),
            "such cells.",
        )
        self._tol = math.inf


class Planner:
    """Chooses a route from the problem and the number of samples alone. It never communicates."""

    def __init__(
        self, problem: Problem, routes: list[Route], alarm: RoundingAlarm | None = None
    ) -> None:
        self.problem, self._alarm = problem, alarm
        self._routes = routes
        self._feasible = [route for route in routes if route.is_feasible] or routes
        # Accuracy comes before speed: in every direction if possible, or else at the nodes.
        accurate = [route for route in self._feasible if route.rounding <= problem.tol / 2]
        least = max(problem.tol / 2, 100 * min(route.nodal_rounding for route in self._feasible))
        self._eligible = accurate or [r for r in self._feasible if r.nodal_rounding <= least]
        # Keep the routes that are cheapest at some sample count. A plan's bound covers them all.
        winners = (self._cheapest(self._eligible, 2**doublings) for doublings in range(21))
        self._candidates = list(dict.fromkeys(winners))

    @property
    def error_bound(self) -> float:
        return max(route.error_bound for route in self._candidates)

    def route(self, samples: int) -> Route:
        route = self._cheapest(self._candidates, samples)
        if self._alarm:
            self._alarm.check(self.problem, route)
        return route

    def seconds(self, samples: int) -> float:
        return min(route.cost.seconds(samples) for route in self._candidates)

    def plan(self, samples: int) -> Plan:
        route, problem = self.route(samples), self.problem
        return Plan(
            method=route.method,
            backend=route.backend,
            interval=(problem.lower, problem.lower * problem.condition),
            error_bound=self.error_bound,
            samples=samples,
            reason=self._reason(samples),
            _replan=self.plan,
            **route.details(),
        )

    def _cheapest(self, routes: list[Route], samples: int) -> Route:
        return min(routes, key=lambda route: route.cost.seconds(samples))

    def _reason(self, samples: int) -> str:
        if len(self._routes) == 1:
            return "requested"
        verdicts = []
        for route in sorted(self._routes, key=lambda route: route.cost.seconds(samples)):
            verdict = f"{route.cost.seconds(samples):.2g} s"
            if route not in self._eligible:
                verdict = "rounds too much" if route in self._feasible else "is too large"
            verdicts.append(f"{route.name} {verdict}")
        call = "1 sample" if samples == 1 else f"{samples} samples"
        others = [route.name for route in self._candidates if route is not self.route(samples)]
        outlook = f"; other counts go to {' or '.join(others)}" if others else ""
        return f"least estimated time for {call}: {', '.join(verdicts)}{outlook}"
