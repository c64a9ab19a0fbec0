import json
import math
import random

import pytest
from motionmcp import GenerateRequest, client
from pydantic import ValidationError

from mmcp_export.findings import failed
from mmcp_export.protocol.capabilities import parse_capabilities
from mmcp_export.protocol.joint_names import name_fault, wire_names
from mmcp_export.protocol.json_output import render, sent_size
from mmcp_export.protocol.json_rotations import rotation_lines
from mmcp_export.protocol.validation.documents import validate

from ..support import samples, servers
from ..support.samples import request, text


def sdk_accepts(document):
    try:
        GenerateRequest.model_validate(document)
    except ValidationError:
        return False
    return True


def server_accepts(server, document):
    try:
        server.answer(document)
    except client.MmcpError as problem:
        assert problem.details["status"] < 500, problem
        return False
    return True


@pytest.mark.parametrize("document", samples.valid_requests())
def test_every_kind_of_valid_request_passes(document):
    assert sdk_accepts(document)
    assert validate(document) == []


def test_nothing_passes_that_the_sdk_refuses():
    chance, originals, verdicts = random.Random(1), samples.valid_requests(), []
    for _ in range(6000):
        document = samples.mutated(chance.choice(originals), chance)
        verdicts.append(not failed(validate(document)))
        assert not verdicts[-1] or sdk_accepts(document), document
    assert 300 < sum(verdicts) < 3000


@pytest.mark.parametrize(
    ("field", "value", "code"),
    [
        ("rest_translation", [0, math.nan, 0], "not-finite"),
        ("rest_translation", [0, math.inf, 0], "not-finite"),
        ("rest_translation", [0, "1", 0], "wrong-type"),
        ("rest_rotation", [0, 0, 0, 2], "not-unit"),
        ("name", "Toe ", "bad-value"),
        ("name", "e\u0301", "bad-value"),
        ("name", "a\x07", "bad-value"),
    ],
)
def test_we_refuse_what_the_sdk_misses(field, value, code):
    document = request(segments=[text()])
    document["skeleton"]["joints"][-1][field] = value
    assert sdk_accepts(document)
    (fault,) = validate(document)
    assert fault.code == code
    assert fault.path.startswith(f"$.skeleton.joints[22].{field}")


def test_all_faults_come_at_once_with_their_paths():
    pin = {"type": "effector_target", "joint": "Tail", "frames": [30], "positions": [[0, 0]]}
    document = request(
        segments=[text()], constraints=[pin], colour="red", options={"num_samples": 0}
    )
    assert {fault.path for fault in validate(document)} == {
        "$.colour",
        "$.options.num_samples",
        "$.constraints[0].joint",
        "$.constraints[0].frames[0]",
        "$.constraints[0].positions[0]",
    }


def test_a_default_limit_is_a_warning_with_a_cure():
    (found,) = validate(request(segments=[text(901)]))
    assert (found.severity, found.code) == ("warning", "over-limit")
    assert "frames" in found.use


def test_a_batch_names_the_request_at_fault():
    body = {
        "protocol_version": "1.4",
        "requests": [request(segments=[text()]), request(segments=[text(0)])],
    }
    assert [fault.path for fault in validate(body)] == ["$.requests[1].segments[0].duration_frames"]


def random_spec(chance):
    def some(*names):
        return [name for name in names if chance.random() < 0.85]

    limits = {
        "max_duration_seconds": chance.choice([0.5, 1.0, 30, 30, 30]),
        "max_num_samples": chance.choice([1, 2, 16]),
        "max_constraints_per_request": chance.choice([3, 4, 64]),
        "max_prompt_length": chance.choice([3, 4, 1000, 1000]),
        "max_request_bytes": chance.choice([3000, 3300, 1 << 20, 1 << 20, 1 << 20]),
        "max_reference_frames": chance.choice([None, 2]),
        "max_video_bytes": chance.choice([None, 2, 3]),
        "max_video_seconds": chance.choice([None, 1, 1.5]),
    }
    dials = [
        {"name": "pace", "type": "number", "minimum": 0, "maximum": 1, "default": 0},
        {"name": "style", "type": "enum", "values": ["calm", "wild"], "default": "calm"},
    ]
    return servers.generous_spec(
        supports_retargeting=chance.random() < 0.5,
        supports_loop=chance.random() < 0.8,
        supports_keyframe_reduction=chance.random() < 0.8,
        supported_constraints=some(
            "root_path", "effector_target", "pose_keyframe", "ground_height"
        ),
        supported_segments=some(
            "text", "unconditioned", "pose", "motion_reference", "video_reference"
        ),
        model_options=dials,
        limits=limits,
    )


def test_our_verdict_is_the_servers_but_where_we_are_stricter():
    """The stricter rules are those that docs/requests.md lists."""
    chance, agreed = random.Random(2), []
    stricter = {"wrong-type", "not-finite", "not-unit", "wrong-rate", "server-would-fail"}
    for _ in range(12):
        with servers.serving(servers.Echo(random_spec(chance))) as server:
            capabilities = parse_capabilities(client.get_capabilities(server.url, use_cache=False))
            for _ in range(60):
                document = chance.choice(samples.valid_requests())
                if chance.random() < 0.2:
                    document["skeleton"]["joints"][6]["name"] = "Head"
                if chance.random() < 0.2:
                    dial = {
                        chance.choice(["pace", "style", "other"]): chance.choice([0.5, 2, "calm"])
                    }
                    document["options"] = {"model_options": dial}
                if chance.random() < 0.3:
                    document = samples.mutated(document, chance)
                errors = [f for f in validate(document, capabilities) if f.severity == "error"]
                if not any(
                    f.code in stricter or f.path.endswith("name") or "surrogate" in f.message
                    for f in errors
                ):
                    assert server_accepts(server, document) == (not errors), (errors, document)
                    agreed.append(not errors)
    assert min(agreed.count(True), agreed.count(False)) > 100


def test_unknown_fields_of_capabilities_are_ignored(open_server):
    document = client.get_capabilities(open_server.url, use_cache=False)
    model = document["models"][0]
    for owner in (document, model, model["limits"], model["canonical_skeleton"]["joints"][0]):
        owner["from_the_future"] = [1]
    skeleton = parse_capabilities(document).pick("").canonical_skeleton
    assert sdk_accepts(request(skeleton=skeleton, segments=[text()]))


@pytest.mark.parametrize("document", [*samples.valid_requests(), request(model='歩 😀 "\x7f\n,')])
def test_the_layout_keeps_the_content_and_knows_the_size_on_the_wire(document):
    assert json.loads(render(document)) == document
    assert sent_size(render(document)) == len(json.dumps(document).encode())


def test_a_clip_is_written_as_json_would():
    chance = random.Random(8)
    numbers = [0, 1, 99, 100, 1000, 120_000, 999_999, 10**6, *chance.sample(range(10**6), 90)]
    frames = [
        [
            [chance.choice(numbers) * chance.choice([1, -1]) / 1e6 for _ in range(4)]
            for _ in range(9)
        ]
        for _ in range(40)
    ]
    assert rotation_lines(frames) == list(map(json.dumps, frames))
    frames[3][2][1] = 0.1234567
    assert json.loads(render({"rotations": frames})) == {"rotations": frames}


def test_any_names_become_valid_and_unique():
    chance = random.Random(3)
    for _ in range(300):
        pieces = ["a", " ", "é", "e\u0301", "\n", "_2", "😀", "x" * 127]
        names = list({"".join(chance.choices(pieces, k=chance.randint(0, 3))) for _ in range(12)})
        wired = wire_names(names)
        assert len(set(wired)) == len(names)
        assert not any(map(name_fault, wired))
        assert all(old == new for old, new in zip(names, wired, strict=True) if not name_fault(old))
