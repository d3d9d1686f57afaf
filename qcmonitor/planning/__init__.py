"""Simulates a config: how often it cries wolf, and how soon it catches a fault."""
