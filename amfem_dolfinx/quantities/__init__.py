"""The numbers that users read, from one solution."""
