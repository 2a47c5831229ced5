"""The ways to solve with the covariance of the observations: dense, sparse or by a filter."""
