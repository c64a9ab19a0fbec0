"""A loopback copy of what is known of the hosted service: sign-in, renewal, jobs and quota."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from . import servers

EMAIL, PASSWORD = "ada@example.org", "pa55 w\u00f6rd"


class Hosted:
    def __init__(self, backend):
        self.backend, self.seen, self.url = backend, [], ""
        self.issued, self.valid, self.answer = 0, None, None
        self.polls_left, self.token_ends, self.renews, self.has_quota = 0, False, True, True

    @property
    def paths(self):
        return [path for path, _, _ in self.seen]

    def tokens(self):
        self.issued += 1
        self.valid = f"Bearer acc3ss-{self.issued}"
        return {"access_token": self.valid[7:], "refresh_token": f"r3fresh-{self.issued}"}

    def reply(self, path, headers, body):
        self.seen.append((path, headers, body))
        if path == "/auth/login":
            right = body == {"email": EMAIL, "password": PASSWORD, "client": "blender"}
            return (200, self.tokens() | {"tier": "pro"}) if right else (401, {"detail": body})
        if path == "/auth/refresh":
            right = self.renews and body == {"refresh_token": f"r3fresh-{self.issued}"}
            return (200, self.tokens()) if right else (401, {"detail": body})
        is_in = self.valid and headers["Authorization"] == self.valid
        if path == "/mmcp/capabilities":
            document = servers.client.get_capabilities(self.backend.url, use_cache=False)
            document["models"] += [{**document["models"][0], "id": "pro"}] if is_in else []
            return 200, document
        if not path.startswith("/mmcp/generate"):
            return 404, {}
        if not is_in:
            message = f"{headers['Authorization']} has ended"
            return 401, {"error": {"code": "unauthorized", "message": message}}
        return self.generate(body)

    def generate(self, body):
        if body and not self.has_quota:
            details = {"upgrade_url": "https://example.org/more"}
            return 429, {"error": {"code": "quota_exceeded", "message": "No", "details": details}}
        if body:
            self.answer = self.backend.answer(body | {"model": "kimodo-soma-rp"})
        elif not self.polls_left:
            return 200, self.answer
        else:
            self.polls_left -= 1
        self.valid = None if self.token_ends else self.valid
        return 202, {}


@contextmanager
def hosting(backend):
    hosted = Hosted(backend)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "0")
            status, reply = hosted.reply(self.path, self.headers, body)
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Location", "/generate/jobs/7")
            self.send_header("Retry-After", "0")
            self.end_headers()
            self.wfile.write(json.dumps(reply).encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        hosted.url = f"http://127.0.0.1:{server.server_port}/mmcp"
        try:
            yield hosted
        finally:
            server.shutdown()
