"""Covariates in the forms that users have them become the columns of a design matrix."""
