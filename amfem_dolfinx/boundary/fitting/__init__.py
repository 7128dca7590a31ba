"""Recover lines, circles, ellipses and splines from chains of nodes. It knows no cells."""
