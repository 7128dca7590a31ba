"""Edit a serial triangulation locally: cut, split and improve cells. It knows no loads."""
