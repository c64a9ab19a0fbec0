import json
import random

import pytest

from mmcp_export.findings import Refusal
from mmcp_export.protocol import json_input
from mmcp_export.protocol.capabilities import parse_capabilities
from mmcp_export.protocol.files import write_text
from mmcp_export.protocol.validation.documents import validate

from ..support import samples

TEXT = json.dumps(
    samples.request(segments=[{**samples.text(), "prompt": "歩く"}]), indent=1, ensure_ascii=False
)


def refused(data):
    with pytest.raises(Refusal) as caught:
        json_input.parse_json(data)
    return caught.value.findings[0]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_files_are_read_as_people_save_them(encoding):
    document = json_input.parse_json(TEXT.replace("\n", "\r\n").encode(encoding))
    assert document.value == json.loads(TEXT)
    assert [f.code for f in document.findings] == ([] if encoding == "utf-8" else ["encoding"])


def test_each_fault_is_told_with_its_place():
    assert refused(b'{"a": [{"b": 1, "b": 2}]}').path == "$.a[0].b"
    assert "line 2, column" in refused(b'{"a":\n [1, 2').message
    assert "truncated" in refused(TEXT.encode()[:200]).cure
    assert "line 2" in refused(b'{\n"caf\xe9": 1}').message
    (fault,) = validate(json_input.parse_json(TEXT.replace("0.92", "NaN").encode()).value)
    assert (fault.code, fault.path) == ("not-finite", "$.skeleton.joints[0].rest_translation[1]")


def test_depth_and_size_have_limits(tmp_path):
    assert refused(b"[" * 100_000).code == "too-deep"
    assert json_input.parse_json(json.dumps(['"[' * 1000]).encode()).value == ['"[' * 1000]
    with (tmp_path / "big.json").open("wb") as stream:
        stream.truncate(json_input.MAX_BYTES + 1)
    with pytest.raises(Refusal, match="too-large"):
        json_input.read_json(tmp_path / "big.json")


def any_json(chance, depth=0):
    keys = [
        "skeleton",
        "joints",
        "segments",
        "constraints",
        "type",
        "requests",
        "models",
        "name",
        "frames",
    ]
    keys += ["options", "protocol_version", "video", "guidance", "id", "joint_names", "parent"]
    how = chance.random()
    if depth > 4 or how < 0.1 * depth:
        return chance.choice(samples.ODD_VALUES)
    if how < 0.5:
        return [any_json(chance, depth + 1) for _ in range(chance.randint(0, 3))]
    return {key: any_json(chance, depth + 1) for key in chance.sample(keys, 3)}


def test_no_bytes_give_anything_but_findings():
    chance, judged = random.Random(4), 0
    for _ in range(2500):
        data = bytearray(json.dumps(chance.choice(samples.valid_requests())).encode())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 3)] = chance.choice(
                [chance.randbytes(1), b"1", b"-", b"e9", b""]
            )
        if chance.random() < 0.4:
            data = json.dumps(any_json(chance)).encode()
        try:
            value = json_input.parse_json(bytes(data)).value
            findings = validate(value)
            judged += 1
            parse_capabilities(value)
        except Refusal as refusal:
            findings = refusal.findings
        assert findings and all(str(finding).isprintable() for finding in findings)
    assert judged > 1000


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.json"
    path.write_text("old")
    with pytest.raises(UnicodeEncodeError):
        write_text(path, "\ud800")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("a.json", "old")]
