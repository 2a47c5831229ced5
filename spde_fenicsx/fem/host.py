"""Coefficients that are defined on the user's own mesh, where the domain has split its cells."""

import numpy as np
import ufl

from ..domains.domain import Domain, numbering_of
from ..mesh.hosts import at_corners, reference_nodes
from .compilation import compiled_expression
from .quadrature import VERTEX


def on_own_mesh(domain: Domain, expression: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """An expression on the host mesh as a function on `domain.mesh`. Any other stays as it is.

    The function is linear on each simplex and may jump between them. Collective.
    """
    numbering = numbering_of(domain)
    if numbering.host is None:
        return expression
    mesh = numbering.host.space.mesh
    is_hosted = set(ufl.domain.extract_domains(expression)) == {mesh.ufl_domain()}
    has_value = not (ufl.algorithms.extract_arguments(expression) or expression.ufl_free_indices)
    if not (is_hosted and has_value) or isinstance(expression, ufl.classes.Condition):
        return expression
    for function in ufl.algorithms.extract_coefficients(expression):
        function.x.scatter_forward()
    cells = np.arange(len(mesh.geometry.dofmaps[0]), dtype=np.int32)
    values = compiled_expression(domain.comm, expression, reference_nodes(mesh)).eval(mesh, cells)
    return VERTEX.function(domain.mesh, at_corners(numbering, mesh, values))
