"""qcmonitor beside its peers. docs/figures.md has the method and the results."""
