"""The model of the boundary: exact curves, outlines, the table of vertices and section depths."""
