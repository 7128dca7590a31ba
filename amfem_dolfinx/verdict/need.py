"""Something that the stress alone does not settle, such as a sharp corner or buckling."""

from dataclasses import dataclass, field

from amfem_dolfinx.base.arrays import Pair


@dataclass(frozen=True)
class Need:
    """One entry of `verdict.needs` in result.json. docs/governing.md explains each kind."""

    #: "fillet", "toughness", "pad", "interface", "buckling" or "large_motion".
    kind: str
    point: Pair
    #: The least radius, K or width that holds; the buckling factor; or the largest rotation or
    #: strain. None for an interface, and for buckling that is only suspected.
    value: float | None
    #: A clause with no full stop, such as "the sharp corner at (20, 60) needs a fillet of about 6".
    text: str
    #: Whether it leaves the verdict open. If not, it is a check that the engineer should make.
    blocking: bool = field(default=True, metadata={"stored": False})
