"""From a problem as stated to a checked, labelled starting mesh. Serial, on rank 0."""
