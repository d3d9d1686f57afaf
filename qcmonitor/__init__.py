"""Streaming quality control with a false-alarm rate that you set."""

__version__ = "0.1.0"
