"""The distributed mesh: cell records, their geometry, numbering, refinement and export."""
