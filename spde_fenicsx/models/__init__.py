"""The priors. A `Field` is the solution of L^β (τ u) = W on a domain."""
