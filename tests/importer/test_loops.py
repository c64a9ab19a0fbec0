"""Loops that close, from answers that do not."""

import bpy
import numpy as np
import pytest

from mmcp_export.scene.takes import keeping

from ..support import clips, exporters, rigs, servers, walks
from ..support.skins import add_skinned

LOOP = {"options": {"loop": True}}
NAMES = [joint["name"] for joint in servers.t_pose()["joints"]]


@pytest.fixture
def walk(scene, tmp_path):
    """3.3 cycles, with a head that turns all the while."""
    turns, root, _ = walks.walk(100)
    turns[:, NAMES.index("Neck1")] = walks.about(1, np.linspace(0, 0.4, 100))
    return walks.write_answer(tmp_path / "walk.gltf", turns, root)


def assert_loops(rig, cast, found):
    first, last = map(round, rig.animation_data.action.frame_range)
    period = last - first
    heads = clips.played(rig, cast, first, last + period)
    jolts = clips.jolts(heads)
    assert clips.seam(heads[:, : period + 1]) < 0.001
    assert jolts[period - 1] <= jolts[: period - 1].max()
    # The second time round it is the same, further on.
    assert np.ptp(heads[:, period:] - heads[:, : period + 1], axis=(0, 1)).max() < 0.002
    assert not walks.warned(found) & {"foot-slide", "off-the-floor"}
    return heads[:, : period + 1]


@pytest.mark.parametrize("fps", [24, 30])
@pytest.mark.parametrize(
    ("kind", "mode"), [("plain", "hips"), ("plain", "object"), ("rigify", "root")]
)
def test_a_walk_is_cut_to_a_cycle_that_repeats(walk, rigify, kind, mode, fps):
    rig, cast = clips.character(kind, rigify, fps)
    found = walks.bring(walk, rig, root_motion=mode, **LOOP)
    heads = assert_loops(rig, cast, found)
    assert (heads.shape[1] - 1) % fps == 0 and rig.animation_data.action.use_cyclic
    assert "no-cycle" not in found and "frames" in found["looped"].message
    travel = heads[0, -1] - heads[0, 0]
    assert travel[2] > 0.5 and abs(travel[:2]).max() < 0.002
    foot = walks.tracks(rig, {0: cast["left_foot"]}, range(1, 2 * fps))[0]
    still = np.linalg.norm(np.diff(foot, axis=0), axis=1) < 0.001
    assert still.mean() > 0.5


@pytest.mark.parametrize("fps", [24, 30])
@pytest.mark.parametrize("kind", ["plain", "rigify"])
@pytest.mark.parametrize("name", ["walk_turn_sneak", "walk_pick_up"])
def test_so_are_the_recorded_walks(scene, shared, rigify, name, kind, fps):
    rig, cast = clips.character(kind, rigify, fps)
    assert_loops(rig, cast, walks.bring(shared / "answers" / f"{name}.gltf", rig, **LOOP))


@pytest.mark.parametrize("kind", exporters.KINDS)
def test_it_still_closes_in_an_exported_file(walk, rigify, tmp_path, kind):
    rig, _ = clips.character("plain", rigify)
    walks.bring(walk, rig, root_motion="inplace", **LOOP)
    keeping.keep(rig)
    (clip,) = exporters.clips_of(kind, tmp_path).values()
    assert clip.frames % 30 == 1
    assert clip.heads[:, -1] == pytest.approx(clip.heads[:, 0], abs=0.001)


@pytest.mark.parametrize("fps", [24, 25, 30])
def test_planting_does_not_open_an_answer_that_is_closed(scene, rigify, tmp_path, fps):
    rig, cast = clips.character("plain", rigify, fps)
    turns, root, _ = walks.walk(68)
    walks.bring(
        walks.write_answer(tmp_path / "a.gltf", turns[7:], root[7:] - root[7] * (1, 0, 1)), rig
    )
    assert clips.seam(clips.played(rig, cast, 1, 2 * fps + 1)) < 1e-4


def test_each_next_clip_faces_as_the_first(hero, tmp_path):
    bpy.context.scene.render.fps = 30
    turns, root, _ = walks.walk(61)
    turns[:, 0] = walks.about(1, 0.2 * np.cos(2 * np.pi * np.arange(61) / 30))
    path, hips = walks.write_answer(tmp_path / "a.gltf", turns, root), []
    for _ in range(3):
        walks.bring(path, hero, root_motion="inplace", **LOOP)
        keeping.keep(hero)
        hips.append(walks.tracks(hero, {0: "Thigh.L"}, [1, 9])[0])
    assert hips[2] == pytest.approx(hips[0], abs=0.002)


def test_a_jump_has_no_cycle(hero, tmp_path):
    turns, root, _ = walks.walk(75, stride=0)
    time = np.arange(75) / 30 - 1.2
    root[:, 1] += np.maximum(0.6 - 4.9 * time**2, 0)
    answer = walks.write_answer(tmp_path / "a.gltf", turns[[0] * 75], root)
    assert "no-cycle" in walks.warned(walks.bring(answer, hero, **LOOP))


@pytest.mark.parametrize("options", [{}, LOOP])
def test_in_place_keeps_the_sway(scene, tmp_path, options):
    scene.render.fps = 30
    turns, root, _ = walks.walk(120)
    root[:, 0] = 0.03 * np.sin(2 * np.pi * np.arange(120) / 30)
    rig = add_skinned(rigs.human_layout())
    answer = walks.write_answer(tmp_path / "a.gltf", turns, root)
    walks.bring(answer, rig, root_motion="inplace", **options)
    hips = walks.tracks(rig, {0: "Hips"}, range(1, 121))[0]
    assert np.ptp(hips[:, 0]) > 0.06 and np.ptp(hips[:, 2]) < 0.01


def test_the_root_does_not_swing_round_when_a_clip_starts_bent_double(scene, tmp_path):
    rig = rigs.add_rig(rigs.on_floor_root(rigs.human_layout()))
    turns, root, _ = walks.walk()
    turns[:, 0] = walks.about(0, np.linspace(2, 0, 60))
    walks.bring(walks.write_answer(tmp_path / "a.gltf", turns, root), rig, root_motion="root")
    for frame in range(1, 48, 4):
        scene.frame_set(frame)
        assert rig.pose.bones["root"].y_axis.y > 0.99


def test_a_server_is_asked_for_a_loop_only_if_it_can_and_then_with_no_start(hero, export):
    for can in (True, False):
        with servers.serving(servers.Echo(servers.strict_spec(supports_loop=can))) as server:
            sent = export("--capabilities", server.url, "--prompt", "walks", "--loop")
        assert ("options" in sent.request, bool(sent.constraints("root_path"))) == (can, not can)


def test_a_take_is_updated_with_no_server_also_after_saving(walk, rigify, tmp_path):
    rig, cast = clips.character("plain", rigify)
    rig.location.x = 3
    for _ in range(2):
        walks.bring(walk, rig)
    walk.unlink()
    bpy.ops.wm.open_mainfile(filepath=str(rigs.save(tmp_path / "a.blend")))
    rig = bpy.data.objects["Hero"]
    stored = rig.mmcp
    stored.takes_index = 0
    before = clips.played(rig, cast, 1, 100)
    stored.loop, stored.root_motion = True, "INPLACE"
    assert bpy.ops.mmcp.take_update() == {"FINISHED"}
    hips = walks.tracks(rig, {0: "Hips"}, range(1, 100))[0]
    assert abs(hips[:, ::2] - (3, 0)).max() < 0.05
    stored.loop, stored.root_motion = False, "AUTO"
    bpy.ops.mmcp.take_update()
    assert clips.played(rig, cast, 1, 100) == pytest.approx(before, abs=1e-4)
    assert [take.action.name for take in stored.takes] == ["walk", "walk 2"]
    assert (stored.takes_index, len(bpy.data.actions)) == (0, 2)
