"""What earlier releases stored opens whole. c9f19d3 wrote format 1, and 43d20ac format 2."""

import bpy
import numpy as np
import pytest

from .support import oracle, walks
from .support.running import ROOT, load

FOLDER = ROOT / "tests" / "released"


def values_like(group, wanted):
    def value(found, like):
        if isinstance(like, list):
            return [values_like(entry, like[0]) for entry in found]
        if isinstance(like, dict):
            return values_like(found, like)
        return found.name if isinstance(found, bpy.types.ID) else found

    return {name: value(getattr(group, name), like) for name, like in wanted.items()}


@pytest.mark.parametrize("name", ["Hero", "Other"])
def test_format_1_keeps_every_setting_and_gives_the_same_request(export, name):
    bpy.ops.wm.open_mainfile(filepath=str(FOLDER / "format-1.blend"), load_ui=False)
    stored = load(FOLDER / "format-1.settings.json")[name]
    assert values_like(bpy.data.objects[name].mmcp, stored) == stored
    request = export("--armature", name).request
    oracle.assert_same(request, load(FOLDER / f"format-1.{name}.mmcp.json"))


def test_a_format_1_height_keeps_its_size_until_it_is_set_again(export):
    bpy.ops.wm.open_mainfile(filepath=str(FOLDER / "format-1.blend"), load_ui=False)
    stored, then = bpy.data.objects["Hero"].mmcp, load(FOLDER / "format-1.Hero.mmcp.json")
    stored.seed = 1
    assert stored.version == 2
    oracle.assert_same(export("--armature", "Hero").request["skeleton"], then["skeleton"])
    stored.height = 1.6
    # The mesh runs from 0 to 2.1 m, and the hips are at 1 m.
    hips = export("--armature", "Hero").request["skeleton"]["joints"][0]["rest_translation"][1]
    assert hips == pytest.approx(1.6 / 2.1, abs=0.01)


TAKES = load(FOLDER / "format-2.takes.json")
"""Where 43d20ac showed some bones: under the user's own action, and under each of two takes."""


@pytest.fixture(params=["4.2", "4.5"])
def with_takes(request):
    """Opens a file in which "Review" has two takes under review, and "Kept" has kept the second."""
    if bpy.app.version < (4, 5) and request.param == "4.5":
        pytest.skip("Blender 4.5 wrote this file")
    path = FOLDER / f"format-2.takes-{request.param}.blend"
    bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False)


def assert_plays(name, which):
    then = TAKES[name][which]
    now = walks.tracks(bpy.data.objects[name], {bone: bone for bone in then}, TAKES["frames"])
    for bone in then:
        assert now[bone] == pytest.approx(np.array(then[bone]), abs=1e-4), bone


def test_format_2_takes_play_as_they_did(with_takes):
    assert_plays("Kept", "second")
    assert_plays("Review", "second")
    bpy.data.objects["Review"].mmcp.takes_index = 0
    assert_plays("Review", "first")
