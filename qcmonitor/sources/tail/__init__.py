"""Readings from a file that grows."""
