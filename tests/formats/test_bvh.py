"""BVH files as people save them."""

from pathlib import Path

import pytest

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
        "UPPER.BVH": BVH.rstrip(),
    }
    for name, text in {**variants, "clean.bvh": BVH}.items():
        put(f"lib/{name}", text=text)
    assert run("export", "lib", "-o", "out", "--reference") == 0
    assert len({Path("out", name).read_bytes() for name in outputs()}) == 1
    request = load("out/clean.mmcp.json")
    assert (len(outputs()), request["timing"]["fps"]) == (9, 30)
    *_, (frame, _, turns, root) = oracle.poses(request)
    oracle.assert_same(
        [frame, root, turns["Hips"]], [2.0, [1.0, 1.0, 0.0], [0.0, 0.707107, 0.0, 0.707107]]
    )


def test_a_broken_bvh_names_its_cause():
    causes = {
        "frame 3 has 7 values for 9": BVH[:-5],
        "announces 4 frames": BVH.replace("Frames: 3", "Frames: 4"),
        '"0,5" in frame 2': BVH.replace("0.5", "0,5"),
        "no frames": BVH.split("Frames")[0] + "Frames: 0\nFrame Time: 0.1",
        "no MOTION": BVH.split("MOTION")[0],
        "used twice": BVH.replace("Spine", "Hips"),
        "Frame Time": BVH.replace("0.033333", "0"),
    }
    for number, text in enumerate(causes.values()):
        put(f"lib/{number}.bvh", text=text)
    for cause, entry in zip(causes, batch("lib")[1].values(), strict=True):
        assert cause in entry["findings"][0]["message"]
