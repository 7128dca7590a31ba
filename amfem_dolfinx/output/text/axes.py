"""What the coordinates and components are called in output. The keys of files stay the same."""

from amfem_dolfinx.problem.model import Model

_REVOLVED = {"x": "r", "y": "z", "ux": "ur", "uy": "uz", "Fx": "Fr", "Fy": "Fz"}
# Not szz for the axial stress, since in files that key is the hoop stress.
_REVOLVED |= {"sxx": "sr", "syy": "sz", "sxy": "srz", "szz": "hoop"}


def spelling(model: Model) -> dict[str, str]:
    """Map each name that differs from that in the plane to its own."""
    return _REVOLVED if model.revolved else {}
