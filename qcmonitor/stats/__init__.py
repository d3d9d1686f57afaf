"""The papers as pure functions."""
