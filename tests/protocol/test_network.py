"""A real network's faults, on loopback servers of our own."""

import json
import shlex
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from motionmcp import client

from mmcp_export.cli import inside_blender
from mmcp_export.findings import Refusal
from mmcp_export.protocol import addresses
from mmcp_export.protocol.server import Server

from ..support import servers
from ..support.running import load, run

pytestmark = pytest.mark.usefixtures("in_a_folder")
WALK = {
    "protocol_version": "1.0",
    "model": "kimodo-soma-rp",
    "skeleton": servers.t_pose(),
    "segments": [{"type": "text", "prompt": "walk", "duration_frames": 10}],
}
ACCEPTED = 202, {}, {"Location": "/generate/jobs/7", "Retry-After": "0"}


@pytest.fixture(scope="module")
def good(open_server):
    return client.get_capabilities(open_server.url), open_server.answer(WALK)


@contextmanager
def scripted(*replies):
    """Gives each reply in turn, and the last for ever. A reply may be a function of the handler."""
    pending, seen = list(replies), []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            seen.append((self.command, self.path, self.headers, time.monotonic()))
            reply = pending.pop(0) if pending[1:] else pending[0]
            if callable(reply):
                with suppress(OSError):
                    reply(self)
                return
            status, body, *headers = reply if isinstance(reply, tuple) else (200, reply)
            self.send_response(status)
            for name, value in {"Content-Type": "application/json", **dict(*headers)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()


def send(address, *more):
    Path("a.json").write_text(json.dumps(WALK))
    return run("send", "a.json", "--server", address, "-o", "a.gltf", *more)


def test_the_token_does_not_follow_a_redirect_to_another_origin(good, monkeypatch):
    monkeypatch.setenv("MMCP_TOKEN", "s3cret")
    with scripted(*good) as (other, there):
        away = 302, {}, {"Location": f"http://{other}/x"}
        within = 302, {}, {"Location": "/v2/capabilities"}
        with scripted(within, away, ACCEPTED, away) as (address, here):
            assert send(address) == 0
    assert [headers["Authorization"] for _, _, headers, _ in here] == ["Bearer s3cret"] * 4
    assert [headers["Authorization"] for _, _, headers, _ in there] == [None] * 2


def test_a_token_goes_over_plain_http_only_to_this_computer_unless_allowed():
    def withheld(address, **more):
        return [finding.code for finding in Server(address, token="t", **more).findings()]

    assert (
        withheld("gpu.example:8000") == withheld("http://127.0.0.1.example") == ["token-withheld"]
    )
    for address in ("gpu.example", "https://gpu.example", "localhost:8000", "[::1]:8000"):
        assert withheld(address) == []
    assert withheld("gpu.example:8000", allow_http=True) == []


def test_a_withheld_token_does_not_leave(good):
    with scripted(good[0]) as (address, seen):
        server = Server(address, token="t")
        server.is_local = False
        server.capabilities()
    assert seen[0][2]["Authorization"] is None


def test_this_computer_needs_no_online_access(good):
    with scripted(good[0]) as (address, _):
        Path("a.json").write_text(json.dumps(WALK))
        assert inside_blender(["validate", "a.json", "--capabilities", address], online=False) == 0
    with pytest.raises(Refusal, match="offline"):
        Server("gpu.example", online=False)
    assert addresses.base_of("127.0.0.1:8000/generate") == "http://127.0.0.1:8000"


def test_one_deadline_holds_against_a_server_that_drips(good, capsys):
    def drip(handler):
        handler.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: application/json\r\n\r\n")
        for _ in range(100):
            handler.wfile.write(b" ")
            time.sleep(0.2)
        handler.wfile.write(json.dumps(good[1]).encode())

    with scripted(good[0], drip) as (address, _):
        assert send(address, "--timeout", 2) == 1
    assert "did not answer within 2 s" in capsys.readouterr().err


def test_capabilities_may_take_longer_than_the_clients_own_ten_seconds(good):
    def slow(handler):
        time.sleep(10.5)
        handler.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: application/json\r\n\r\n")
        handler.wfile.write(json.dumps(good[0]).encode())

    with scripted(slow, good[1]) as (address, _):
        assert send(address) == 0


def test_a_job_outlasts_a_dropped_connection_and_a_bad_gateway(good):
    with scripted(good[0], ACCEPTED, lambda _: None, (502, {}), good[1]) as (address, seen):
        assert send(address) == 0
    assert [method for method, *_ in seen].count("POST") == 1
    assert load("a.gltf") == good[1]


def test_a_job_that_is_past_the_deadline_can_be_picked_up_as_printed(good, capsys):
    replies = [good[0], ACCEPTED, (202, {})]
    with scripted(*replies) as (address, _):
        assert send(address, "--timeout", 3) == 1
    printed = capsys.readouterr().err.partition("again: mmcp-export ")[2].splitlines()[0]
    with scripted(good[1]) as (later, seen):
        assert run(*shlex.split(printed.replace(address, later))) == 0
    assert [entry[:2] for entry in seen] == [("GET", "/generate/jobs/7")]


def test_a_retried_post_has_one_key_and_waits_as_long_as_it_is_asked(good, capsys):
    with scripted(good[0], (504, {}), (429, {}, {"Retry-After": "2"}), good[1]) as (address, seen):
        assert send(address) == 0
    (key,) = {headers["Idempotency-Key"] for _, _, headers, _ in seen[1:]}
    assert key and seen[3][3] - seen[2][3] >= 2
    with scripted(good[0], (503, {}, {"Retry-After": "900"})) as (address, seen):
        assert (send(address), len(seen)) == (1, 2)
    assert "a wait of 900 s" in capsys.readouterr().err


def test_an_answer_is_read_before_it_replaces_a_file(good):
    cut = json.loads(json.dumps(good[1]))
    cut["buffers"][0]["uri"] = cut["buffers"][0]["uri"][:-16]
    Path("a.gltf").write_text("old")
    for bad in ({"asset": {}}, cut):
        with scripted(good[0], bad) as (address, _):
            assert (send(address), Path("a.gltf").read_text()) == (1, "old")


def test_field_errors_the_request_id_and_notes_are_shown(good, capsys):
    fields = [{"loc": ["body", "segments", 0, "prompt"], "msg": "too dull"}]
    envelope = {
        "error": {"code": "schema_validation", "message": "No", "details": {"errors": fields}}
    }
    for body in (envelope, {"detail": fields}):
        with scripted(good[0], (422, body, {"X-Request-ID": "r-42"})) as (address, _):
            assert send(address) == 1
        said = capsys.readouterr().err
        assert "$.segments[0].prompt: too dull" in said and "r-42" in said
    noted = json.loads(json.dumps(good[1]))
    noted["extensions"]["MMCP_motion"]["notes"] = ["the prompt was shortened"]
    with scripted(good[0], noted) as (address, _):
        assert send(address) == 0
    assert "the prompt was shortened" in capsys.readouterr().err


def test_a_post_whose_key_was_declined_is_not_repeated(good):
    with scripted(good[0], (504, {}, {"Idempotency-Status": "declined"})) as (address, seen):
        assert (send(address), len(seen)) == (1, 2)


@pytest.mark.parametrize(
    ("reply", "line", "more"),
    [
        ((404, {}), "This is not an MMCP server.", "ends in /mmcp"),
        ((200, "x" * 9000, {"Content-Type": "text/html"}), "This is not an MMCP server.", "html"),
        ((500, {}), "The server failed.", "HTTP 500"),
        (
            (400, {"error": {"code": "version_unsupported"}}),
            "The versions of MMCP differ.",
            "upgrade",
        ),
        ((400, {"error": {"code": "odd", "message": "Odd " * 9000}}), "Odd Odd", "(odd, HTTP 400)"),
        (lambda _: None, "The connection broke off.", "Try again"),
        (None, "No server answers.", "refused"),
    ],
)
def test_an_error_says_in_a_line_what_happened(reply, line, more):
    with ExitStack() as stack, pytest.raises(Refusal) as refused:
        address, _ = stack.enter_context(scripted(reply))
        if reply is None:
            stack.close()
        Server(address).capabilities()
    (finding,) = refused.value.findings
    assert finding.message.startswith(line) and more in finding.cure
    assert len(finding.sentence) < 400
    assert not any(word in finding.sentence for word in ("body[", "_failed", "http_error", "Errno"))


def test_the_home_of_another_python_does_not_kill_the_child(good, monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    with scripted(good[0]) as (address, _):
        assert Server(address).capabilities() == good[0]
