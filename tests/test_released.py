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
    assert stored.version == 3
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


def press(operator, name, **properties):
    bpy.context.view_layer.objects.active = rig = bpy.data.objects[name]
    assert getattr(bpy.ops.mmcp, operator)(**properties) == {"FINISHED"}
    return rig


def test_format_2_takes_are_discarded(with_takes):
    count = len(bpy.data.actions)
    rig = press("take_discard", "Review")
    assert_plays("Review", "own")
    assert (len(rig.animation_data.nla_tracks), len(bpy.data.actions)) == (0, count - 3)


@pytest.mark.parametrize("as_clip", [False, True])
def test_keeping_a_format_2_take_tidies_its_tracks(with_takes, as_clip):
    count, inside = len(bpy.data.actions), oracle.shown(bpy.data.objects["Review"], 25)
    rig = press("take_keep", "Review", as_clip=as_clip)
    data, own = rig.animation_data, bpy.data.actions["Review own"]
    assert (len(data.nla_tracks), len(bpy.data.actions), own.use_fake_user) == (0, count - 2, True)
    assert data.action.frame_range[:] == ((20, 31) if as_clip else (1, 50))
    assert oracle.furthest(oracle.shown(rig, 25), inside) < 1e-5
    if not as_clip:
        assert_plays("Review", "second")
    data.action = own
    assert_plays("Review", "own")


def test_the_next_keep_tidies_what_an_earlier_one_left(with_takes, tmp_path):
    path = walks.write_answer(tmp_path / "more.gltf", *walks.walk(5)[:2])
    walks.bring(path, bpy.data.objects["Kept"], frames=(40, 44))
    assert_plays("Kept", "second")
    data = press("take_keep", "Kept").animation_data
    assert_plays("Kept", "second")
    assert (len(data.nla_tracks), "Kept unkeyed pose" in bpy.data.actions) == (0, False)
    data.action = bpy.data.actions["Kept own"]
    assert_plays("Kept", "own")
