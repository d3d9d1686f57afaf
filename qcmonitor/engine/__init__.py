"""The streaming engine. It has no clock and no global random state."""
