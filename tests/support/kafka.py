"""Apache Kafka as one KRaft node on loopback, fetched with Maven, and workers to go with it."""

import base64
import json
import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import trustme
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.daemon import DaemonProcess
from tests.support.process import PATIENCE, ServerProcess
from tests.support.programs import free_port, missing, program, wait_for

VERSION = "4.1.2"
USER, PASSWORD = "worker", "a-test-password"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>qcmonitor</groupId><artifactId>test-broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka-tools</artifactId>
      <version>{VERSION}</version>
    </dependency>
  </dependencies>
</project>
"""


def fetch_jars():
    """Returns the folder of the broker's jars, which is fetched once and kept outside the tree."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "qcmonitor-tests")
    jars = cache / f"kafka-{VERSION}"
    if not jars.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as work:
            Path(work, "pom.xml").write_text(_POM)
            command = [program("mvn", "maven"), "-q", "-B", _COPY, "-DoutputDirectory=jars"]
            result = subprocess.run(command, cwd=work, capture_output=True, text=True)
            if result.returncode:
                missing("Kafka", f"Maven could not fetch it:\n{result.stdout[-2000:]}")
            if not jars.exists():
                Path(work, "jars").rename(jars)
    return jars


class Broker(ServerProcess):
    """Listens in plain text at `address`, and with TLS and SASL at `secure_address`."""

    def __init__(self, folder, overrides=None):
        super().__init__(folder, "broker")
        self._overrides = overrides or {}
        self.address, self.secure_address, self._controller = (
            f"127.0.0.1:{free_port()}" for _ in range(3)
        )
        self.ca_file = self.folder / "ca.pem"
        self.properties = {"bootstrap.servers": self.address, "enable.metrics.push": False}
        self.properties["log_level"] = 0
        self._java = [program("java", "default-jre-headless"), "-Xmx384m", "-XX:+UseSerialGC"]
        self._java += ["-XX:TieredStopAtLevel=1", "-cp", f"{fetch_jars()}/*"]
        self._settings = self.folder / "server.properties"

    def __enter__(self):
        settings = self._configure() | self._overrides
        self._settings.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        identity = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        command = ["kafka.tools.StorageTool", "format", f"--cluster-id={identity}"]
        result = subprocess.run(
            [*self._java, *command, "-c", self._settings], capture_output=True, text=True
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return super().__enter__()

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder / "logs")

    def start(self):
        def answers():
            try:
                return self.admin.list_topics(timeout=1).brokers
            except KafkaException:
                return False

        self.spawn([*self._java, "kafka.Kafka", self._settings])
        self.admin = AdminClient(self.properties | {"reconnect.backoff.max.ms": 300})
        self.wait_until(answers)
        return self

    def _configure(self):
        authority, keys = trustme.CA(), self.folder / "broker.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        keys.write_text(_pkcs8(authority.issue_cert("127.0.0.1")))
        login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
        listeners = f"OPEN://{self.address},SECURE://{self.secure_address}"
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{self._controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{self._controller}",
            "advertised.listeners": listeners,
            "inter.broker.listener.name": "OPEN",
            "listener.security.protocol.map": "OPEN:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": keys,
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.secure.plain.sasl.jaas.config": f'{login} user_{USER}="{PASSWORD}";',
            "log.dirs": self.folder / "logs",
            "log.cleaner.dedupe.buffer.size": 2**23,
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 6000,
        }

    def create(self, topic, partitions):
        self.admin.create_topics([NewTopic(topic, partitions, 1)])[topic].result()

    def producer(self, **properties):
        return Producer(self.properties | {"enable.idempotence": True} | properties)

    def consumer(self, group):
        own = {"group.id": group, "enable.auto.commit": False, "fetch.wait.max.ms": 20}
        return Consumer(self.properties | own | {"enable.partition.eof": True})

    def places(self, topic):
        """Returns each partition of a topic, at its beginning."""
        partitions = self.admin.list_topics(topic, timeout=30).topics[topic].partitions
        return [TopicPartition(topic, number, 0) for number in partitions]

    def read(self, topic):
        """Returns the committed messages of a topic, in order within each partition."""
        consumer, places, messages = self.consumer("reader"), self.places(topic), []
        consumer.assign(places)
        unfinished = {place.partition for place in places}
        while unfinished:
            message = consumer.poll(60)
            assert message is not None, f"{topic} cannot be read"
            if message.error():
                unfinished.discard(message.partition())
            else:
                messages.append(message)
        consumer.close()
        return messages

    def backlog(self, group, topic):
        """Returns how many messages a group has yet to commit."""
        consumer = self.consumer(group)
        try:
            places = consumer.committed(self.places(topic), timeout=60)
            return sum(consumer.get_watermark_offsets(p, 60)[1] - max(p.offset, 0) for p in places)
        finally:
            consumer.close()

    def bytes_on_disk(self, topic):
        return sum(path.stat().st_size for path in self.folder.glob(f"logs/{topic}-*/*.log"))


def _pkcs8(certificate):
    """Java reads keys only in this form."""
    from cryptography.hazmat.primitives import serialization as forms

    key = forms.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    pem = key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
    return (pem + certificate.cert_chain_pems[0].bytes()).decode()


class WorkerProcess(DaemonProcess):
    """`qcmonitor worker`, in `folder`."""

    def launch(self):
        self._launch("worker", "127.0.0.1:0")

    def ready(self):
        self.assert_running()
        return self.request("GET", "/readyz").status == 200

    def partitions(self):
        """Returns the partitions that it holds, once it is ready."""
        samples = self.samples("qcmonitor_partition_lag_messages") if self.ready() else []
        return {int(sample.labels["partition"]) for sample in samples}


class Cluster:
    """A group with topics of its own, and the workers started in it."""

    def __init__(self, broker, folder, partitions=4):
        self.broker, self.folder, self.workers = broker, Path(folder), []
        self.group = f"qc-{uuid.uuid4().hex[:8]}"
        self.topics = {key: f"{self.group}.{key}" for key in ("readings", "alerts", "dead_letters")}
        self.changelog = f"changelog__{self.group}--{self.topics['readings']}--default"
        self.section = {
            "brokers": [broker.address],
            "group": self.group,
            "topics": self.topics | {"partitions": partitions},
            "commit_every": "0.2s",
            "session_timeout": "4s",
        }
        broker.create(self.topics["readings"], partitions)
        self._producer = broker.producer()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.kill()

    def add_worker(self, config=None, **options):
        """Starts a worker with an empty data folder; `cluster` in the config adds to ours."""
        config = dict(config or {})
        config["cluster"] = self.section | config.get("cluster", {})
        worker = WorkerProcess(self.folder / f"{self.group}-{len(self.workers)}", config, **options)
        self.workers.append(worker)
        return worker.start()

    def send(self, messages, **options):
        """Takes pairs of a key and a value; a value that is not bytes or None is sent as JSON."""
        for key, value in messages:
            body = json.dumps(value).encode() if isinstance(value, list | dict) else value
            self._producer.produce(self.topics["readings"], body, key, **options)
        assert self._producer.flush(60) == 0

    def backlog(self):
        return self.broker.backlog(self.group, self.topics["readings"])

    def settle(self):
        wait_for(lambda: self.backlog() == 0, "every message to be committed", PATIENCE)

    def alerts(self):
        return [json.loads(message.value()) for message in self.broker.read(self.topics["alerts"])]

    def dead_letters(self):
        """Returns each letter's headers, with its key and value."""
        return [
            {name: value.decode() for name, value in message.headers()}
            | {"key": message.key(), "value": message.value()}
            for message in self.broker.read(self.topics["dead_letters"])
        ]
