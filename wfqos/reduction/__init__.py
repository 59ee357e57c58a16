"""Reduces a workflow's graph to one expression for each attribute."""
