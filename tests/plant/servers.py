"""A real `unimeter serve`, and something for it to notify."""

import json
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx

from tests.suites import environment

UNIMETER = [sys.executable, "-c", "from pytest_unimeter._cli.main import main; main()"]


def eventually(look, seconds=30):
    """The first true value that `look` gives."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


class Served:
    def __init__(self, archive, *options, **variables):
        self.process = subprocess.Popen(
            [*UNIMETER, "serve", "0", f"--archive={archive}", *options],
            env=environment(**{"LC_ALL": "C.UTF-8", **variables}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        self.said = next((line for line in self.process.stdout if "Reading today" not in line), "")
        found = re.match(r"The plant is at (\S+)", self.said)
        assert found, self.said + self.process.communicate(timeout=30)[0]
        self.url = httpx.URL(found[1])
        self.http = httpx.Client(trust_env=False, timeout=120, verify=False)
        self._listening = threading.Thread(target=self._listen, daemon=True)
        self._listening.start()

    def _listen(self):
        for line in self.process.stdout:
            self.said += line

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.http.close()
        self.process.kill()
        self.process.wait()
        self._listening.join()
        self.process.stdout.close()

    def at(self, path, **parameters):
        return str(self.url.copy_with(path=path).copy_merge_params(parameters))

    def get(self, path, headers=None, **parameters):
        return self.http.get(self.at(path, **parameters), headers=headers)

    def stations(self):
        return {each["station"]: each for each in self.get("/api/stations").json()}

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        status = self.process.wait(30)
        self._listening.join()
        return status


@contextmanager
def listener(statuses=()):
    """Gives an Apprise URL, and the list of what it has taken. It first answers `statuses`."""
    taken, refusals = [], list(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["content-length"])))
            if not refusals:
                taken.append(message)
            self.send_response(refusals.pop(0) if refusals else 200)
            self.end_headers()

        def log_message(self, *words):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/s3cret", taken
        server.shutdown()
