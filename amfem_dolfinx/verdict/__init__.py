"""Whether the part holds: the safety factor, and what must be settled before it counts."""
