"""Solve frictionless contact with a rigid counterpart, by searching for the zones that press."""
