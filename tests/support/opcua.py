"""asyncua's server on loopback, as a small plant."""

import asyncio
import logging
import threading
from datetime import UTC, datetime, timedelta

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from tests.support.programs import free_port

EPOCH = datetime(2026, 3, 1, tzinfo=UTC)


class _OneUser:
    def __init__(self, login):
        self._login = login

    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) == self._login else None


class Plant:
    """Its namespace 2 is urn:plant. `secure` is a certificate file and a key file."""

    def __init__(self, secure=None, login=(None, None)):
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self._secure, self._login = secure, login
        self._seconds = 0
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(120)

    def start(self):
        """Starts a new server, which knows nothing of the last."""
        self.run(self._start())

    def stop(self):
        self.run(self._stop())

    def add(self, name, value, parent=None):
        """Adds a variable with a text id; its browse name is what follows the last dot."""
        return self.run(self._add(name, value, parent or self.server.nodes.objects))

    def write(self, name, *values, status="Good", kind=None):
        """Writes values, stamped one second apart."""
        for value in values:
            self.run(self._write(name, ua.Variant(value, kind), status))

    async def _write(self, name, variant, status="Good"):
        self._seconds += 1
        data = ua.DataValue(
            variant, ua.StatusCode(status), EPOCH + timedelta(seconds=self._seconds)
        )
        await self.server.write_attribute_value(ua.NodeId(name, 2), data)

    async def _add(self, name, value, parent):
        node = await parent.add_variable(ua.NodeId(name, 2), f"2:{name.rpartition('.')[2]}", value)
        await self._write(name, ua.Variant(value))
        return node

    async def _stop(self):
        await self.server.stop()
        left = asyncio.all_tasks() - {asyncio.current_task()}  # those of sessions still open
        for task in left:
            task.cancel()
        await asyncio.gather(*left, return_exceptions=True)

    async def _start(self):
        self.server = server = Server(user_manager=_OneUser(self._login))
        await server.init()
        server.set_endpoint(self.url)
        policies = [ua.SecurityPolicyType.NoSecurity]
        if self._secure:
            await server.load_certificate(self._secure[0])
            await server.load_private_key(self._secure[1], format="pem")
            policies = [kind for kind in ua.SecurityPolicyType if "Sha256" in kind.name]
        server.set_security_policy(policies)
        await server.register_namespace("urn:plant")
        await self._add("Oven.Temp", 100.0, server.nodes.objects)
        await server.nodes.objects.add_variable(ua.NodeId(1042, 2), "2:Pressure", 6.0)
        self.line = await server.nodes.objects.add_folder(ua.NodeId("Line1", 2), "2:Line1")
        press = await self.line.add_object(ua.NodeId("Line1.Press", 2), "2:Press")
        force = await self._add("Line1.Press.Force", 40.0, press)
        await force.add_property(2, "Limit", 90.0)
        await force.add_reference(self.line, ua.ObjectIds.Organizes)  # a loop
        for name, value in {"Strokes": 7, "Recipe": "A", "On": True, "Curve": [1.0, 2.0]}.items():
            await self._add(f"Line1.Press.{name}", value, press)
        await server.start()
