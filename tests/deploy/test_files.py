import re
import subprocess
import sys

import yaml

from tests.support.daemon import ROOT
from tests.support.programs import program

DEPLOY = ROOT / "deploy"
UNIT = DEPLOY / "systemd/qcmonitor.service"


def analyze(*arguments):
    command = [program("systemd-analyze", "systemd"), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    text = UNIT.read_text().replace("/opt/qcmonitor/bin/qcmonitor", sys.executable)
    unit.write_text(text.replace("/bin/kill", sys.executable))
    result = analyze("verify", unit)
    assert (result.returncode, UNIT.name in result.stderr) == (0, False), result.stderr


def test_systemd_rates_the_units_exposure_as_low():
    result = analyze("security", "--offline=true", "--threshold=20", UNIT)
    assert result.returncode == 0, result.stdout + result.stderr


def test_compose_mounts_files_that_exist_and_publishes_only_on_loopback():
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            assert (DEPLOY / source).exists() if "/" in source else source in compose["volumes"]


def test_the_image_copies_files_that_exist_and_does_not_run_as_root():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    for sources in re.findall(r"^COPY (?!--)(.*) \S+$", dockerfile, re.MULTILINE):
        assert all((ROOT / source).exists() for source in sources.split())
    assert re.findall(r"^USER (\d+)", dockerfile, re.MULTILINE) == ["10001"]
