"""Running a batch again."""

from pathlib import Path

import bpy
import pytest

from ..support.batches import batch, put, statuses
from ..support.rigs import BVH

pytestmark = pytest.mark.usefixtures("in_a_folder")


def test_skip_existing_redoes_whatever_changed():
    put("lib/a.bvh", "lib/b.bvh", "lib/c.bvh", "lib/d.bvh")
    assert set(statuses("lib").values()) == {"ok"}
    put("lib/a.bvh", text=BVH.replace("0.3", "0.4"))
    Path("out/b.mmcp.json").unlink()
    Path("out/c.mmcp.json").write_text("{}")
    assert list(statuses("lib", "--skip-existing").values()) == ["ok", "ok", "ok", "skipped"]
    _, report = batch("lib", "--skip-existing", "--jobs", "2")
    assert {entry["status"] for entry in report.values()} == {"skipped"}
    assert report["lib/a.bvh"]["outputs"] == ["out/a.mmcp.json"]
    assert set(statuses("lib", "--skip-existing", "--prompt", "run").values()) == {"ok"}
    assert set(statuses("lib", "--skip-existing").values()) == {"ok"}


def test_skip_existing_sees_a_changed_companion(dancer):
    bpy.ops.export_scene.gltf(
        filepath=str(Path("a.gltf").absolute()), export_format="GLTF_SEPARATE"
    )
    runs = [statuses("a.gltf", "--skip-existing") for _ in range(2)]
    Path("a.bin").write_bytes(Path("a.bin").read_bytes() + bytes(4))
    assert [each["a.gltf"] for each in (*runs, statuses("a.gltf", "--skip-existing"))] == [
        "ok",
        "skipped",
        "ok",
    ]


def test_an_output_that_is_no_longer_made_is_pointed_out():
    put("lib/a.bvh", "lib/b.bvh")
    batch("lib")
    put("lib/A.BVH")
    findings = batch("lib", "--skip-existing")[1]["lib/a.bvh"]["findings"]
    assert any(f["code"] == "stale-output" and "out/a.mmcp.json" in f["message"] for f in findings)
