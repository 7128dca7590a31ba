"""How components are called where people read them. Files and formulas keep x, y and zz."""

from amfem_dolfinx.problem.model import Model

# Not szz for the axial stress, since that key is the hoop stress.
_OF_RINGS = {"x": "r", "y": "z", "ux": "ur", "uy": "uz", "Fx": "Fr", "Fy": "Fz"}
_OF_RINGS |= {"sxx": "sr", "syy": "sz", "sxy": "srz", "szz": "hoop"}


def spelt(name: str, model: Model) -> str:
    """Spell the name of a component for this model. Any other name stays as it is."""
    return _OF_RINGS.get(name, name) if model.revolved else name
