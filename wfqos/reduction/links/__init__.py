"""Reduces flows whose branches wait for each other through links."""
