"""Geometries and problem files of the built-in problems."""
