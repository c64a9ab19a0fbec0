"""Usage, validate, inspect and send."""

import json
import math
import subprocess
import sys

import pytest
from motionmcp import ProtocolError

from ..support import samples, servers
from ..support.running import ENVIRONMENT, command, load, run

WALK = samples.request(segments=[samples.text()])


@pytest.fixture
def walk(tmp_path):
    (tmp_path / "walk.json").write_text(json.dumps(WALK))
    return tmp_path / "walk.json"


@pytest.mark.parametrize(
    "line",
    [
        "",
        "export",
        "dance",
        "export -o a.json --frames 9:1",
        "export -o a.json --forward up",
        "export -o a.json --forward -Y --up +Y",
        "export -o a.json --scale nan",
        "export -o a.json --scale 2 --height 2",
        "export -o a.json --prompt walk --reference",
        "export -o a --shard 0/2",
        "export -o -",
        "export -o a b --bogus",
        "export -o a --no-key-poses --key-frames 1",
        "export -o a --bundle --skip-existing",
        "export a.bvh b.bvh -o a.json",
        "inspect a.json --as maya",
        "send a.json --server x -o a.glb",
        "import a.json -o a.json",
    ],
)
def test_wrong_usage_is_one_line_and_code_2(capsys, line):
    assert run(*line.split()) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_validate_and_inspect_do_not_load_blender(walk):
    code = "import sys; from mmcp_export.cli import main\n"
    code += (
        "print(*(main([c, 'walk.json']) for c in ('validate', 'inspect')), 'bpy' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=walk.parent,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines()[-1] == "0 0 False"


def test_validate_reads_standard_input_in_powershells_encoding():
    done = command(
        "validate", "-", input=json.dumps(WALK, indent=1).replace("\n", "\r\n").encode("utf-16")
    )
    assert (done.returncode, done.stdout) == (0, "-: valid\n")
    assert "may refuse the bytes" in done.stderr


def test_validate_serves_ci(walk, capsys):
    (walk.parent / "bad.JSON").write_text(json.dumps({**WALK, "model": 7}))
    assert run("validate", walk.parent, walk.parent / "gone.json", "--json") == 1
    entries = json.loads(capsys.readouterr().out)["inputs"]
    found = [(e["valid"], [(f["code"], f["path"]) for f in e["findings"]]) for e in entries]
    assert found == [
        (False, [("wrong-type", "$.model")]),
        (True, []),
        (False, [("cannot-read", None)]),
    ]


def test_validate_against_a_model(walk, strict_server):
    assert run("validate", walk, "--capabilities", strict_server.url) == 0
    walk.write_text(json.dumps({**WALK, "timing": {"fps": 24}}))
    assert (run("validate", walk), run("validate", walk, "--capabilities", strict_server.url)) == (
        0,
        1,
    )


def test_a_file_that_is_too_large_only_as_it_is_saved(walk, capsys):
    walk.write_text(json.dumps(WALK) + " " * (1 << 20))
    assert (run("validate", walk), run("validate", walk, "--strict")) == (0, 1)
    assert "As saved" in capsys.readouterr().err


def test_control_characters_are_escaped_when_printed(walk, capsys):
    walk.write_text(json.dumps({**WALK, "model": "a\x1b[2J"}))
    run("inspect", walk)
    walk.write_text(json.dumps({**WALK, "\x1b]0;\x07\x9b": 1}))
    run("validate", walk)
    said = "".join(capsys.readouterr())
    assert "a\\x1b[2J" in said
    assert said.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("name", "position", "orientation", "facing"),
    [
        ("mmcp", [1, 0.92, 2], [0, 0.707107, 0, 0.707107], 90),
        ("blender", [1, -2, 0.92], [0.707107, 0, 0, 0.707107], 90),
        ("unity", [1, 0.92, -2], [0, -0.707107, 0, 0.707107], 90),
        ("unreal", [100, 200, 92], [0, 0, -0.707107, 0.707107], 0),
        ("genesis", [1, -2, 0.92], [0.707107, 0, 0, 0.707107], 0),
        ("mach1", [-1, 0.92, 2], [-90, 0, 0], -90),
    ],
)
def test_inspect_in_each_convention(walk, capsys, name, position, orientation, facing):
    path = {
        "type": "root_path",
        "frames": [0],
        "positions_xz": [[1, 2]],
        "heading_radians": [math.pi / 2],
    }
    walk.write_text(json.dumps({**WALK, "constraints": [path]}))
    assert run("inspect", walk, "--as", name, "--json") == 0
    root = json.loads(capsys.readouterr().out)["root"]
    assert [reading["values"] for reading in root.values()] == [position, orientation, [facing]]


def test_inspect_shows_the_tree_timeline_and_constraints_of_a_batch(walk, capsys):
    walk.write_text(json.dumps({"protocol_version": "1.4", "requests": samples.valid_requests()}))
    assert run("inspect", walk) == 0
    said = capsys.readouterr().out
    for line in (
        "\n    Back1  (0, 0.98, 0)",
        "30 to 34: unconditioned",
        "effector_target LeftHand, frame 3",
    ):
        assert line in said


@pytest.fixture
def flaky():
    with servers.serving(servers.Echo(servers.generous_spec())) as server:
        yield server


@pytest.mark.parametrize(
    ("faults", "code", "calls"),
    [
        ([], 0, 1),
        (["rate_limited", "model_unavailable", "timeout"], 0, 4),
        (["rate_limited"] * 9, 1, 4),
        (["invalid_options"], 1, 1),
        (["internal_error"], 1, 1),
    ],
)
def test_send_retries_only_what_is_retryable(walk, flaky, capsys, faults, code, calls):
    flaky.backbone.faults = [ProtocolError(fault, "the GPU is asleep") for fault in faults]
    (answer := walk.with_name("a.gltf")).write_text("old")
    assert (run("send", walk, "--server", flaky.url, "-o", answer), flaky.backbone.calls) == (
        code,
        calls,
    )
    assert ("the GPU is asleep" in capsys.readouterr().err) == bool(code)
    assert answer.read_text() == "old" if code else "MMCP_motion" in load(answer)["extensions"]


def test_nothing_is_sent_that_is_invalid_or_could_not_be_saved(walk, flaky):
    assert run("send", walk, "--server", flaky.url, "-o", walk / "a.gltf") == 1
    walk.write_text(json.dumps({**WALK, "model": "other"}))
    assert run("send", walk, "--server", flaky.url, "-o", walk.with_name("a.gltf")) == 1
    assert flaky.backbone.calls == 0


def test_a_batch_gets_an_answer_for_each_request(walk, flaky):
    walk.write_text(json.dumps({"protocol_version": "1.4", "requests": [WALK] * 3}))
    flaky.backbone.faults = [ProtocolError("invalid_options", "no")]
    assert run("send", walk, "--server", flaky.url, "-o", walk.with_name("a.gltf")) == 1
    assert sorted(path.name for path in walk.parent.glob("*.gltf")) == ["a-002.gltf", "a-003.gltf"]


def test_the_token_goes_to_the_server_and_nowhere_else(walk, capsys, monkeypatch):
    seen = []

    def watched(app):
        async def wrapped(scope, receive, send):
            if scope["type"] == "http":
                seen.append(dict(scope["headers"]).get(b"authorization"))
            await app(scope, receive, send)

        return wrapped

    monkeypatch.setenv("MMCP_TOKEN", "s3cret\n")
    with servers.serving(servers.Echo(servers.generous_spec()), watched) as server:
        server.backbone.faults = [ProtocolError("invalid_options", "s3cret is not known")]
        assert run("send", walk, "--server", server.url, "-o", walk.with_name("a.gltf")) == 1
        assert (
            run(
                "send",
                walk,
                "--server",
                server.url.replace("//", "//me:s3cret@"),
                "-o",
                walk.with_name("a.gltf"),
            )
            == 1
        )
    assert seen == [b"Bearer s3cret"] * 2
    assert "s3cret" not in "".join(capsys.readouterr())
