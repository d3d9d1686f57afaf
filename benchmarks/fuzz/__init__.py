"""A seeded fuzzer for our parsers and the daemon's routes. See docs/endurance.md."""
