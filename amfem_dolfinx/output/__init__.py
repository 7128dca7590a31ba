"""The result, and its files, pictures, report and terminal text."""
