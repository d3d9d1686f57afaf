"""From the kernel's events to incidents: what changed, whether it is new, and how it ends."""
