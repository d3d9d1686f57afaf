"""The Kafka worker: the daemon's analysis, with Quix Streams in place of its store."""
