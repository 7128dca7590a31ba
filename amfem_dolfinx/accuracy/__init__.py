"""Measure the error of a solution: the estimator, the bound, errors at points, the true error."""
