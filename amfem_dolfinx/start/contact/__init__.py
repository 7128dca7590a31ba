"""Find the edges that may touch a rigid counterpart, and constrain those taken to press."""
