"""Reads and writes the files that users bring, one module or package per format."""
