"""Real servers on loopback that receive alerts, pings and requests for data."""

import socket
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

from aiosmtpd.controller import Controller


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def web_server(port=0):
    """Answers with `status` and `body`, once `answering` is set, and keeps what it `received`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.received.append((self.path, sent))
            server.answering.wait()
            self.send_response(server.status)
            self.send_header("Content-Length", len(server.body))
            self.end_headers()
            self.wfile.write(server.body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
    server.received, server.status, server.body, server.answering = [], 200, b"", Event()
    server.address = f"127.0.0.1:{server.server_port}"
    server.handle_error = lambda *_: None  # Killed clients hang up.
    server.answering.set()
    Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    try:
        yield server
    finally:
        server.answering.set()
        server.shutdown()
        server.server_close()


@contextmanager
def mail_server(port):
    """Gives the list of messages received."""
    inbox = []

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            inbox.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    controller = Controller(Handler(), "127.0.0.1", port, server_hostname="localhost")
    controller.start()
    try:
        yield inbox
    finally:
        controller.stop()
