import pytest

from qcmonitor.cli.main import main

NEEDS_SECRET = "sinks:\n  - {type: webhook, url: {env: QCMONITOR_TEST_UNSET}}"
CLUSTER = "cluster:\n  brokers: ['127.0.0.1:9092']\n  "
UNSET = "{env: QCMONITOR_TEST_UNSET}"
LOGIN = CLUSTER + f"sasl: {{mechanism: PLAIN, username: a, password: {UNSET}}}"


@pytest.mark.parametrize(
    ("text", "flags", "status", "said"),
    [
        ("sinks: [{type: log}]", [], 0, "is valid"),
        ("sinks: [{type: log}]", ["--config"], 0, "sinks: 1"),
        ("daemon:\n  listn: x", [], 2, "line 2"),
        ("daemon: {listen: '0.0.0.0:8780'}", [], 2, "QCMONITOR_ADMIN_TOKEN"),
        ("daemon: {tls: {cert_file: no.pem, key_file: no.key}}", [], 2, "no.pem"),
        (NEEDS_SECRET, [], 2, "sink webhook: the environment variable QCMONITOR_TEST_UNSET"),
        (NEEDS_SECRET, ["--syntax-only"], 0, "is valid"),
        (CLUSTER + "tls: {ca_file: .}", [], 0, "is valid"),
        (CLUSTER + "tls: {ca_file: no.pem}", [], 2, "cannot read no.pem"),
        (CLUSTER + f"tls: {{key_password: {UNSET}}}", [], 2, "QCMONITOR_TEST_UNSET"),
        (CLUSTER + f"properties: {{client.rack: {UNSET}}}", [], 2, "QCMONITOR_TEST_UNSET"),
        (LOGIN, [], 2, "QCMONITOR_TEST_UNSET"),
        (LOGIN, ["--syntax-only"], 0, "is valid"),
    ],
)
def test_the_verdict(tmp_path, capsys, text, flags, status, said):
    (tmp_path / "config.yaml").write_text(text)
    assert main(["check-config", *flags, str(tmp_path / "config.yaml")]) == status
    assert said in "".join(capsys.readouterr())
