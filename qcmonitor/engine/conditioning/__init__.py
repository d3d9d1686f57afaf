"""From raw readings to scores that are independent and normal while a stream is healthy."""
