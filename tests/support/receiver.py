"""A web server on loopback that keeps what is posted to it, to stand behind a webhook sink."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple


class Post(NamedTuple):
    path: str
    headers: Any
    body: Any
    status: int


class Receiver:
    """Set `answer` to a status, or to a function from the posted JSON to one."""

    def __init__(self, answer=200, tls=None):
        self.answer = answer
        self.reply_headers = {}
        self.posts = []
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self._server.handle_error = lambda *_: None  # senders get killed on purpose
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}/hook"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def taken(self):
        """The bodies that were answered with a success, in order."""
        return [post.body for post in self.posts if post.status < 300]

    def _handler(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = receiver.answer(body) if callable(receiver.answer) else receiver.answer
                receiver.posts.append(Post(self.path, self.headers, body, status))
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in (receiver.reply_headers | {"Content-Length": "0"}).items():
                        self.send_header(name, value)
                    self.end_headers()

            def log_message(self, *_):
                pass

        return Handler
