"""BVH files as people save them."""

import re
from pathlib import Path

import bpy
import pytest

from mmcp_export.formats import opening

from ..support import oracle
from ..support.batches import batch, outputs, put
from ..support.rigs import BVH
from ..support.running import load, run

pytestmark = pytest.mark.usefixtures("in_a_folder")


def test_a_bvh_is_read_however_it_is_saved():
    variants = {
        "bom.bvh": BVH.encode("utf-8-sig"),
        "crlf.bvh": BVH.replace("\n", "\r\n"),
        "cr.bvh": BVH.replace("\n", "\r"),
        "wide.bvh": BVH.encode("utf-16"),
        "tabs.bvh": BVH.replace(" ", "\t"),
        "blank.bvh": "\n" + BVH.replace("\n", " \n\n"),
        "braces.bvh": BVH.replace("\n{", " {"),
        "commas.bvh": BVH.replace(".", ","),
        "six.bvh": BVH.replace("OFFSET 0 0.3 0", "OFFSET 0 0.3 0 10 0 0"),
        "site.bvh": BVH.replace("End Site", "End Site Tip"),
        "short.bvh": BVH.replace("0.033333", ".0333"),
        "two.bvh": re.sub(r"(?m) 0$(?!\n *[C}])", "", BVH).replace(
            "3 Zrotation Xrotation Yrotation", "2 Zrotation Xrotation"
        ),
        "scaled.bvh": re.sub(r"(?m) 0$(?!\n *[C}])", " 0 1 1 1", BVH).replace(
            "CHANNELS 3 Zrotation Xrotation Yrotation",
            "CHANNELS 6 Zrotation Xrotation Yrotation Xscale Yscale Zscale",
        ),
        "UPPER.BVH": BVH.rstrip(),
    }
    for name, text in {**variants, "clean.bvh": BVH}.items():
        put(f"lib/{name}", text=text)
    assert run("export", "lib", "-o", "out", "--reference") == 0
    assert len({Path("out", name).read_bytes() for name in outputs()}) == 1
    request = load("out/clean.mmcp.json")
    assert (len(outputs()), request["timing"]["fps"]) == (15, 30)
    *_, (frame, _, turns, root) = oracle.poses(request)
    oracle.assert_same(
        [frame, root, turns["Hips"]], [2.0, [1.0, 1.0, 0.0], [0.0, 0.707107, 0.0, 0.707107]]
    )


def test_a_broken_bvh_names_its_cause():
    causes = {
        "frame 3 has 7 values for 9": BVH[:-5],
        "announces 5 frames": BVH.replace("Frames: 3", "Frames: 5"),
        '"0;5" in frame 2': BVH.replace("0.5", "0;5"),
        "no frames": BVH.split("Frames")[0] + "Frames: 0\nFrame Time: 0.1",
        "no MOTION": BVH.split("MOTION")[0],
        "braces": BVH.replace("}\nMOTION", "MOTION"),
        "Frame Time": BVH.replace("0.033333", "0"),
    }
    for number, text in enumerate(causes.values()):
        put(f"lib/{number}.bvh", text=text)
    for cause, entry in zip(causes, batch("lib")[1].values(), strict=True):
        assert cause in entry["findings"][0]["message"]


@pytest.mark.parametrize(
    ("text", "fps"),
    [
        ("0.0333", 30),
        ("0.0167", 60),
        ("0.0166", 60),
        ("0.03337", 29.97003),
        ("0.01", 100),
        ("0.0083", 120),
        ("0.07", 15),
        ("0.0270270", 37),
    ],
)
def test_the_rate_is_the_usual_one_that_the_digits_allow(export, text, fps):
    put("a.bvh", text=BVH.replace("0.033333", text))
    request = export("a.bvh").request
    assert (request["timing"]["fps"], request["duration_frames"]) == (fps, 3)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Tête", "latin-1"), ("上半身", "shift-jis"), ("センター", "shift-jis")]
)
def test_names_in_a_legacy_encoding_are_read_and_that_is_said(export, name, encoding):
    put("a.bvh", text=BVH.replace("Spine", name).encode(encoding))
    result = export("a.bvh")
    assert (list(result.parents), result.finding("encoding")["severity"]) == (
        ["Hips", name],
        "info",
    )


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("Frames: 3", "Frames: 4", "frame-count"),
        ("Frames: 3", "Frames: 2", "frame-count"),
        ("Spine", "Hips", "names-changed"),
        ("Spine", "x" * 300, "names-changed"),
    ],
)
def test_a_small_fault_is_read_past_with_a_warning(export, old, new, code):
    put("a.bvh", text=BVH.replace(old, new))
    result = export("a.bvh")
    assert (len(result.parents), result.request["duration_frames"]) == (2, 3)
    assert code in result.problems


def test_too_many_frames_are_refused_from_the_header(export):
    put("a.bvh", text=BVH.replace("Frames: 3", "Frames: 100001"))
    export("a.bvh", fails="too-large")


def assert_as_blenders_importer(path):
    def bones():
        rig, frames = bpy.context.object, (1, 1.5, 2, 3, 17.25)
        # Blender 4.2's importer misplaces the tail of a bone that has several children.
        sound = [b for b in rig.data.bones if bpy.app.version >= (4, 5) or len(b.children) < 2]
        rest = [[*map(list, bone.matrix_local), [bone.length]] for bone in sound]
        return [rest, [{n: p.tolist() for n, p in oracle.shown(rig, f).items()} for f in frames]]

    opening.load(path)
    ours, size = bones(), max(bpy.context.object.dimensions)
    opening.empty_scene()
    bpy.ops.import_anim.bvh(filepath=str(path))
    oracle.assert_same(ours, bones(), 2e-4 * max(size, 1))


@pytest.mark.parametrize("order", ["XYZ", "ZXY", "YZX"])
def test_bones_and_poses_are_those_of_blenders_importer(dancer, tmp_path, order):
    bpy.ops.export_anim.bvh(filepath=str(tmp_path / "a.bvh"), frame_end=20, rotate_mode=order)
    assert_as_blenders_importer(tmp_path / "a.bvh")


def test_also_on_real_files(shared):
    for name in ("animated_drawings_jumping", "makehuman_dance", "pybvh_sample", "soma77_t_pose"):
        assert_as_blenders_importer(shared / "wild" / f"{name}.bvh")
