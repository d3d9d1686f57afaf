"""`qcmonitor backup`: copies the store, also while the daemon runs."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", help="a new folder for the copy")
    parser.add_argument("--config", metavar="FILE", help="the daemon's config, for its data_dir")
    parser.add_argument("--data-dir", metavar="DIR", help="default: ./qcmonitor-data")


def run(args: argparse.Namespace) -> int:
    from qcmonitor.config.load import load_config
    from qcmonitor.store.backup import back_up

    data_dir = args.data_dir or load_config(args.config).daemon.data_dir
    copy = back_up(Path(data_dir).expanduser(), Path(args.folder))
    print(f"Wrote {copy} ({copy.stat().st_size / 1e6:,.1f} MB).")
    print(f"To restore it: qcmonitor run --data-dir {args.folder}")
    return 0
