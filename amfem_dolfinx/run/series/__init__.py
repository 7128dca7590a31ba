"""Solve one problem several times: for its load cases, or over a sweep. Each run is a *row*."""
