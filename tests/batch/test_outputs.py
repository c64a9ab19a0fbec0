"""Where requests go, and what happens when they cannot."""

import ctypes
import os
import resource
from pathlib import Path

import pytest

from mmcp_export.protocol.file_names import safe_name

from ..support import rigs
from ..support.batches import batch, linux_only, outputs, put
from ..support.rigs import BVH, add_rig, human_layout
from ..support.running import command, load, run

pytestmark = pytest.mark.usefixtures("in_a_folder")


def test_every_character_and_action_gets_a_safe_name_of_its_own(scene):
    for name in ("../../Evil", "twin", "TWIN"):
        rig = add_rig(rigs.renamed(human_layout(), lambda bone, prefix=name: prefix + bone), name)
    for seed, name in enumerate(("a/b", "a:b")):
        rig.animation_data_clear()
        rigs.dance(rig, frames=(1, 5 + seed), seed=seed)
        rig.animation_data.action.name, rig.animation_data.action.use_fake_user = name, True
    path = rigs.save(Path("lib/CON.blend").absolute())
    before = path.read_bytes()
    code, report = batch("lib", "--all-actions")
    stems = ["TWIN__a_b", "TWIN__a_b-2", "_._.._Evil", "twin"]
    assert (code, set(outputs())) == (0, {f"_CON__{stem}.mmcp.json" for stem in stems})
    assert [load(f"out/_CON__{stem}.mmcp.json")["duration_frames"] for stem in stems[:2]] == [5, 6]
    assert "renamed" in {finding["code"] for finding in report["lib/CON.blend"]["findings"]}
    assert path.read_bytes() == before


def test_files_never_collide_even_across_shards_on_a_case_blind_disk():
    names = [
        "lib/a.bvh",
        "lib/A.BVH",
        "lib/a_bvh.bvh",
        "lib/a__a.bvh",
        "lib/b?.bvh",
        "lib/b*.bvh",
        "lib/c.bvh",
    ]
    put(*names)
    shards = [batch("lib", "--shard", f"{index}/3")[1] for index in (1, 2, 3)]
    assert sorted(name for shard in shards for name in shard) == sorted(names)
    assert len({name.lower() for name in outputs()}) == len(names)


@pytest.mark.parametrize("name", ["..", "nul.txt", "a\\b", "x. ", "\n", "長" * 99, "COM1", ""])
def test_a_safe_name(name):
    safe = safe_name(name)
    assert safe == safe.strip(". ") != ""
    assert safe.isprintable() and not set(safe) & set('<>:"/\\|?*')
    assert len(safe.encode()) <= 72
    assert safe.split(".")[0].upper() not in ("NUL", "COM1")


def test_bundles_keep_within_the_limits_and_in_order(open_server):
    put(*(f"lib/{n:02}.bvh" for n in range(20)))
    code, report = batch("lib", "--bundle", "--jobs", "2")
    assert (code, outputs()) == (0, ["batch-001.mmcp.json", "batch-002.mmcp.json"])
    assert [e["requests"][0]["batch_index"] for e in report.values()] == [*range(16), *range(4)]
    assert all(
        "gltf" in result
        for result in open_server.answer(load("out/batch-001.mmcp.json"))["results"]
    )
    put("big.mp4", text=bytes(300_000))
    batch("lib/0[0-4].bvh", "--bundle", "--video", "big.mp4")
    assert [len(load(f"out/{name}")["requests"]) for name in outputs()] == [2, 2, 1]


def test_a_full_disk_or_a_bad_folder_leaves_the_old_output(dancer, capsys):
    put("out/a.json", text="old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        code = run("export", "-o", "out/a.json", "--reference")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (code, run("export", "-o", "out/a.json/below")) == (1, 1)
    assert capsys.readouterr().err.count("[cannot-write]") == 2
    assert [(path.name, path.read_text()) for path in Path("out").iterdir()] == [("a.json", "old")]


def test_a_characters_name_cannot_take_another_files_output(scene):
    for name in ("v2", "B"):
        add_rig(human_layout(), name)
    rigs.save(Path("lib/hero.blend").absolute())
    put("lib/hero__v2.bvh")
    assert run("export", "lib/hero.blend", "-o", "out", "--verbose", "lib/hero__v2.bvh") == 0
    assert outputs() == ["hero__-v2.mmcp.json", "hero__B.mmcp.json", "hero__v2.mmcp.json"]
    assert len(load("out/hero__v2.mmcp.json")["skeleton"]["joints"]) == 2


def test_an_output_never_replaces_the_report_and_validate_passes_over_the_report():
    put("a.bvh")
    assert run("export", "a.bvh", "-o", "out", "--report", "out/a.mmcp.json") == 1
    assert run("export", "a.bvh", "-o", "out", "--report", "out/report.json") == 0
    assert (run("validate", "out"), run("validate", "out/report.json")) == (0, 1)


@linux_only
def test_folders_that_may_not_be_read_or_written(tmp_path):
    put("lib/open/a.bvh", "lib/shut/b.bvh", "sealed/a.mmcp.json")
    Path("lib/shut").chmod(0)
    Path("sealed").chmod(0o555)

    def as_a_user():
        for ability in (1, 2) if os.geteuid() == 0 else ():  # Root's way past permissions.
            ctypes.CDLL(None).prctl(24, ability)

    for arguments, code in (
        (("lib", "-o", "out"), "cannot-read"),
        (("lib/**/*.bvh", "-o", "out"), "cannot-read"),
        (("lib/open", "-o", "sealed"), "cannot-write"),
        (("lib/open", "-o", "lib/shut/x"), "cannot-write"),
        (("lib/open", "-o", "lib/shut/x", "--bundle"), "cannot-write"),
    ):
        done = command("export", *arguments, preexec_fn=as_a_user)
        assert (done.returncode, f"[{code}]" in done.stderr) == (1, True), arguments
    assert Path("sealed/a.mmcp.json").read_text() == BVH
    Path("lib/shut").chmod(0o755)
