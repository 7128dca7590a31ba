"""From chains of nodes to lines, circles, ellipses and smooth guesses. It knows no cells."""
