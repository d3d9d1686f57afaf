"""What the MQTT source and the MQTT sink both say about their broker."""

from typing import Literal, Protocol

from qcmonitor.config.endpoint import split_endpoint
from qcmonitor.config.secret import Secret
from qcmonitor.errors import InputError

Version = Literal[5, "3.1.1"]
PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerConfig(Protocol):
    @property
    def url(self) -> str: ...
    @property
    def version(self) -> Version: ...
    @property
    def username(self) -> str | None: ...
    @property
    def password(self) -> Secret | None: ...
    @property
    def ca_file(self) -> str | None: ...
    @property
    def cert_file(self) -> str | None: ...
    @property
    def key_file(self) -> str | None: ...


def check_broker(config: BrokerConfig) -> None:
    scheme, _, _ = split_endpoint(config.url, PORTS)
    if config.password and config.username is None:
        raise InputError("a password needs a username")
    if config.key_file and not config.cert_file:
        raise InputError("a key_file needs a cert_file")
    if scheme == "mqtt" and (config.ca_file or config.cert_file):
        raise InputError("certificates are used only with a url that starts with mqtts://")
