"""Answers that are unusual glTF play as Blender's own importer plays them."""

import base64
import json

import bpy
import numpy as np
import pytest
from walker import answer

from mmcp_export.formats import opening
from mmcp_export.importer.pipeline import Destination, bring_in

from ..support import oracle, walks

FRAMES = 31


def accessor(document, values, kind=5126, **more):
    data = np.asarray(values, {5126: "<f4", 5122: "<i2"}[kind])
    uri = "data:application/octet-stream;base64," + base64.b64encode(data.tobytes()).decode()
    document["buffers"].append({"uri": uri, "byteLength": data.nbytes})
    view = {"buffer": len(document["buffers"]) - 1, "byteLength": data.nbytes}
    document["bufferViews"].append(view)
    shape = "SCALAR" if data.ndim == 1 else f"VEC{data.shape[1]}"
    entry = {"componentType": kind, "count": len(data), "type": shape, **more}
    document["accessors"].append({"bufferView": len(document["bufferViews"]) - 1, **entry})
    return len(document["accessors"]) - 1


def rewritten(how, folder):
    turns, root, _ = walks.walk(FRAMES)
    document = answer(turns, root)
    animation, rows = document["animations"][0], np.arange(FRAMES)
    rows = rows[::5] if how in ("STEP", "CUBICSPLINE") else rows
    times = accessor(document, rows / 30, min=[0], max=[1])
    for channel in animation["channels"]:
        sampler, target = animation["samplers"][channel["sampler"]], channel["target"]
        is_turn = target["path"] == "rotation"
        values, more = (turns[:, target["node"]] if is_turn else root)[rows], {}
        if how == "CUBICSPLINE":
            slopes = np.gradient(values, rows / 30, axis=0)
            values = np.stack([slopes, values, slopes], axis=1).reshape(-1, values.shape[1])
        elif how == "long" and is_turn:
            values = 1.1 * values
        elif how == "short" and is_turn:
            values, more = np.round(values * 32767), {"kind": 5122, "normalized": True}
        sampler |= {"input": times, "output": accessor(document, values, **more)}
        sampler["interpolation"] = how if how.isupper() else "LINEAR"
    if how == "missing":
        del animation["channels"][12]
    elif how == "wrapped":
        wrapper = {"children": [0], "rotation": [0, 0.6, 0, 0.8], "translation": [1, 0, 0]}
        document["scenes"][0]["nodes"] = [len(document["nodes"])]
        document["nodes"].append({"name": "Armature", **wrapper})
    elif how == "beside":
        buffer = document["buffers"][-1]
        (folder / "a b.bin").write_bytes(base64.b64decode(buffer["uri"].partition(",")[2]))
        buffer["uri"] = "a%20b.bin"
    return document


def gap_to_blenders_own(path, frames):
    def played(first):
        (rig,) = (obj for obj in bpy.data.objects if obj.type == "ARMATURE")
        return [oracle.shown(rig, first + frame) for frame in frames]

    opening.empty_scene()
    bpy.context.scene.render.fps = 30
    bpy.ops.import_scene.gltf(filepath=str(path))
    theirs = played(0)
    opening.empty_scene()
    findings = bring_in(path, Destination(bpy.context.scene, path.parent))
    assert [finding.code for finding in findings] == ["imported"]
    return max(oracle.furthest(a, b) for a, b in zip(played(1), theirs, strict=True))


@pytest.mark.parametrize(
    "how", ["STEP", "CUBICSPLINE", "long", "short", "missing", "wrapped", "beside"]
)
def test_it_plays_as_in_blenders_importer(tmp_path, how):
    (path := tmp_path / "a.gltf").write_text(json.dumps(rewritten(how, tmp_path)))
    # Between cubic keys, Blender's importer uses handles of its own in place of the tangents.
    frames = range(0, FRAMES, 5) if how == "CUBICSPLINE" else range(FRAMES)
    assert gap_to_blenders_own(path, frames) < 0.001


def test_cubic_keys_follow_their_tangents(scene, tmp_path):
    document = rewritten("CUBICSPLINE", tmp_path)
    animation = document["animations"][0]
    (channel,) = (c for c in animation["channels"] if c["target"]["path"] == "translation")
    # z = t cubed, whose slope at 1 s is 3.
    values = [(0, 0, 0), (0, 1, 0), (0, 0, 0), (0, 0, 3), (0, 1, 1), (0, 0, 3)]
    keys = {"input": accessor(document, [0, 1]), "output": accessor(document, values)}
    animation["samplers"][channel["sampler"]] |= keys
    (path := tmp_path / "a.gltf").write_text(json.dumps(document))
    bring_in(path, Destination(scene, tmp_path))
    assert oracle.shown(bpy.context.object, 16)["Pelvis"][2] == pytest.approx(0.125, abs=1e-5)


@pytest.mark.parametrize("name", ["step_sparse", "quat_x1.1", "missing_LeftShin", "wrapper_node"])
def test_so_do_recorded_ones(shared, name):
    assert gap_to_blenders_own(shared / "odd-answers" / f"{name}.gltf", range(0, 140, 7)) < 0.001


def test_a_scale_is_told_and_not_carried_over(hero, tmp_path):
    document = rewritten("plain", tmp_path)
    animation = document["animations"][0]
    keys = {"input": accessor(document, [0]), "output": accessor(document, [(2, 2, 2)])}
    target = {"node": 0, "path": "scale"}
    animation["channels"].append({"sampler": len(animation["samplers"]), "target": target})
    animation["samplers"].append(keys)
    (path := tmp_path / "a.gltf").write_text(json.dumps(document))
    assert 'scales "Pelvis"' in walks.bring(path, hero)["not-kept"].message


@pytest.mark.parametrize(
    ("frames", "fps", "joints", "code"),
    [
        (-5, 30, 0, "bad-answer"),
        (600_000, 30, 0, "too-large"),
        (FRAMES, 30, 20_000, "too-large"),
        (150, 0.02, 0, "too-large"),
        (FRAMES, 30, 0, "bad-answer"),
    ],
)
def test_what_is_absurd_is_refused(hero, tmp_path, frames, fps, joints, code):
    document = rewritten("plain", tmp_path)
    extension = document["extensions"]["MMCP_motion"]
    extension["fps"], extension["samples"][0]["num_frames"] = fps, frames
    document["nodes"] += [{"name": f"n{number}"} for number in range(joints)]
    if (frames, joints) == (FRAMES, 0):
        document["animations"][0]["samplers"][0]["input"] = accessor(document, [np.nan] * FRAMES)
    (path := tmp_path / "a.gltf").write_text(json.dumps(document))
    (found,) = bring_in(path, Destination(bpy.context.scene, tmp_path, [hero]))
    assert (found.code, len(bpy.data.actions)) == (code, 0)
