"""The YAML config: one module for each section, and a loader that checks the whole."""
