"""Lets `python -m qcmonitor` stand for the `qcmonitor` command."""

import sys

from qcmonitor.cli.main import command

if __name__ == "__main__":
    sys.exit(command())
