"""An HTTP server on loopback that stands for a plant's MES."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Post(NamedTuple):
    path: str
    headers: object
    body: dict


class Receiver(ThreadingHTTPServer):
    """Answers with each of `statuses` in turn and then with 200, but only while `may_answer`.

    Each answer uses up one of `answers`, by which a test can make it slow.
    """

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/results"
        self.posts, self.statuses = [], []
        self.may_answer = threading.Event()
        self.may_answer.set()
        self.answers = threading.Semaphore(10**6)
        self._changed = threading.Condition()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.may_answer.set()
        self.shutdown()
        self.server_close()

    @property
    def serials(self):
        return [post.body["serial"] for post in self.posts]

    def note(self, post):
        with self._changed:
            self.posts.append(post)
            self._changed.notify_all()

    def wait_for(self, serial):
        with self._changed:
            assert self._changed.wait_for(lambda: serial in self.serials, 60), self.serials

    def handle_error(self, request, client_address):
        """Senders that give up or are killed are what the tests are about."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.note(Post(self.path, self.headers, json.loads(body)))
        self.server.may_answer.wait()
        self.server.answers.acquire(timeout=60)
        self.send_response(self.server.statuses.pop(0) if self.server.statuses else 200)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *arguments):
        pass
