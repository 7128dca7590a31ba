"""One solve on one mesh: eliminate, solve for the multiplier, recover."""
