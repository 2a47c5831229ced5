"""spde-fenicsx variance"""

from argparse import Namespace
from typing import Any

import numpy as np

from ...errors import InputError
from ...mesh.basis import checked_max_distance
from ...models.marginals import LEAST_SAMPLES
from ...plotting.picture import plot
from ...support import checks
from ...support.arrays import Floats
from ...support.bars import progress_bars
from ..geometry import read_domain
from ..messages import say
from ..model import flags, given, read_model, read_seed
from ..results import carried_columns, read_outputs, spread
from ..sites import read_sites
from ..tables import TABLE_FLAGS, load_table


def run(arguments: Namespace) -> None:
    model, count = read_model(arguments), arguments.monte_carlo
    if count is None and arguments.seed is not None:
        raise InputError(
            "Only an estimate depends on --seed. Add --monte-carlo N, or leave it out."
        )
    if arguments.at is None and (stray := given(arguments, TABLE_FLAGS)):
        raise InputError(f"{flags(stray)} cannot apply without a table. Add --at TABLE.")
    is_fixed = arguments.method == "spectral" or given(arguments, ("order", "step"))
    if arguments.method not in (None, "auto") and not (is_fixed or count or arguments.at):
        raise InputError(
            f"--method {arguments.method} has no say in the variances at all nodes, which come "
            "from a factorisation. Leave it out."
        )
    metadata: dict[str, Any] = {}
    if count is not None:
        count = checks.count("monte_carlo", count, least=LEAST_SAMPLES)
        metadata = {"samples": count, "seed": read_seed(arguments)}
    max_distance = checked_max_distance(arguments.max_distance)
    outputs = read_outputs(arguments, has_several_arrays=count is not None)
    table = None if arguments.at is None else load_table(arguments, arguments.at)

    domain = read_domain(arguments, model)
    outputs.require_suited(domain)
    field = model.field(domain)

    def variances(**where: Any) -> dict[str, Floats]:
        with progress_bars(arguments.progress):
            if count is None:
                return {"variance": field.variance(**where)}
            return field.estimate_variance(count, rng=metadata["seed"], **where)._asdict()

    lines = []
    if table:
        sites = read_sites(arguments, table, domain.points.shape[1], domain.crs)
        carried = carried_columns(sites)
        sites.require_within(domain, max_distance)
        results = variances(at=sites.points, max_distance=max_distance)
        rows = len(table.lines)
        outputs.write_tables(carried, {k: spread(v, sites.rows, rows) for k, v in results.items()})
        lines.append(_summary(f"sites ({sites})", results))
    if outputs.need_nodes or not table:
        results = variances()
        outputs.write_nodal(domain, {"field": field, **metadata}, results)
        if outputs.picture:
            titles = [name.replace("_", " ") for name in results]
            plot(domain, list(results.values()), titles=titles, path=outputs.picture)
        inside = domain.gather(domain.inside)
        proper = {name: domain.gather(values)[inside] for name, values in results.items()}
        lines.append(_summary("nodes" if inside.all() else "nodes in the region", proper))
    if count is not None:
        lines.append(f"estimated from about {count} samples, seed {metadata['seed']}")
    say(*lines, str(outputs))


def _summary(places: str, results: dict[str, Floats]) -> str:
    values = results["variance"]
    text = (
        f"variance at {len(values)} {places}: {values.min():.4g} to {values.max():.4g}, "
        f"median {np.median(values):.4g}"
    )
    if "standard_error" in results:
        text += f", median standard error {np.median(results['standard_error']):.2g}"
    return text
