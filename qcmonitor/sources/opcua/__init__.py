"""Readings from an OPC UA server."""
