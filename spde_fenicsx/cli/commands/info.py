"""spde-fenicsx info"""

from argparse import Namespace

from ...domains import summary
from ...domains.domain import origin_of, tags_of
from ...support import checks
from ..geometry import read_domain
from ..messages import say
from ..model import has_model, read_model

_CELLS = {1: "intervals", 2: "triangles", 3: "tetrahedra"}
_MEASURES = {1: "length", 2: "area", 3: "volume"}


def run(arguments: Namespace) -> None:
    model = read_model(arguments) if has_model(arguments) else None
    count = 1 if arguments.n is None else checks.count("n", arguments.n, least=1)
    domain = read_domain(arguments, model)
    edges = summary.edge_lengths(domain)
    box = summary.bounding_box(domain)
    unit = f" {domain.unit}" if domain.unit else ""
    power = f"^{domain.dim}" if unit and domain.dim > 1 else ""
    rows = {
        "domain": arguments.domain,
        "nodes": domain.num_nodes,
        "cells": f"{summary.count_cells(domain)} {_CELLS[domain.dim]} in {len(box)}D",
        _MEASURES[domain.dim]: f"{domain.measure:.6g}{unit}{power}",
        "extent": " x ".join(f"[{low:.6g}, {high:.6g}]" for low, high in box),
        "edge lengths": f"{edges.shortest:.4g} to {edges.longest:.4g}, mean {edges.mean:.4g}{unit}",
        "components": summary.count_components(domain),
    }
    for kind, tags in domain.tags.items():
        if tags:
            rows[f"{kind[:-1]} tags"] = tags_of(domain).described(kind)
    if domain.crs is not None:
        rows["coordinates"] = domain.crs.name
    if buffer := origin_of(domain).buffer:
        inside = domain.comm.allreduce(int(domain.inside.sum()))
        rows["buffer"] = f"{buffer:.6g}{unit}, counted above; {inside} nodes are in the region"
    lines = [f"{name:<13}{value}" for name, value in rows.items()]
    if model:
        field = model.field(domain)
        lines += [
            f"{'model':<13}beta {field.beta:.6g}, kappa {field.kappa:.6g}, tau {field.tau:.6g}",
            str(field.plan.for_samples(count)),
        ]
    say(*lines)
