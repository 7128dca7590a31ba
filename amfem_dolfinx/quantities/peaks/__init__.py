"""Find where a quantity is largest: the governing stress, exclusions and hot spots."""
