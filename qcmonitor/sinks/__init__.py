"""Where alerts go. A sink is one file, one config class and one line in `registry`."""
