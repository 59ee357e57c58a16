"""Profiles, catalogues and workflows from logs and traces."""
