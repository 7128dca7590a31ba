"""What a key of a problem takes. `reading/schema.py` turns these names into the file's schema.

To a type checker each is anything, since values are checked when the problem is.
"""

from typing import Any

#: A number, or a formula of the parameters.
type Number = Any
#: The same, which may also vary with x and y.
type Value = Any
#: Two values; three; and three or four.
type Vector = Any
type Tensor = Any
type Stresses = Any
#: [x, y]; a list of such; and either.
type Place = Any
type Places = Any
type PlaceOrPlaces = Any
#: One number, or two. One value, or one for each axis of the material.
type OneOrTwo = Any
type ByAxis = Any
#: Lists of the nodes of a deck.
type Runs = Any
#: One number, or Xt, Xc, Yt, Yc and S.
type Strength = Any
