"""Operators, the preview and stored settings, without a window."""

import math

import bpy
import pytest
from example import add_shot

import mmcp_export
from mmcp_export import ui
from mmcp_export.character.root_readout import facing_words
from mmcp_export.findings import Refusal
from mmcp_export.scene import properties
from mmcp_export.ui import overlay, session

from ..support import oracle, rigs
from ..support.running import load


def glance(rig):
    return session.previewer.glance(rig, bpy.context.scene, bpy.context.evaluated_depsgraph_get())


def route(rig):
    return session.previewer.route(
        rig, bpy.context.scene, bpy.context.evaluated_depsgraph_get(), glance(rig)
    )


def test_panel_arrow_and_file_agree_on_every_frame(dancer, export):
    dancer.location, dancer.rotation_euler.z = (3, 4, 0), 1
    for frame in (1, 6, 17):
        bpy.context.scene.frame_set(frame)
        now = glance(dancer)
        assert now.heading == pytest.approx(export("--frames", f"{frame}:20").heading, abs=1e-6)
        start, tip = overlay.drawing(now, None).strokes[-1][0][:2]
        hips = dancer.matrix_world @ dancer.pose.bones["Hips"].matrix
        assert start == pytest.approx([*hips.translation[:2], 0], abs=1e-5)
        assert oracle.degrees_between(tip - start, [*hips.col[2][:2], 0]) < 0.01


def test_the_preview_steps_nothing_and_finds_the_anatomy_once(dancer):
    first, events = glance(dancer).character, []
    dancer.rotation_euler.z = 1
    bpy.context.scene.frame_set(9)
    bpy.app.handlers.frame_change_pre.append(lambda *_: events.append("step"))
    bpy.app.handlers.depsgraph_update_pre.append(lambda *_: events.append("write"))
    assert glance(dancer).character is glance(dancer).character is first
    assert events == []


def test_the_preview_follows_edited_bones(hero):
    assert glance(hero).heading == 0
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in hero.data.edit_bones:
        bone.head.y, bone.tail.y = -bone.head.y, -bone.tail.y
    bpy.ops.object.mode_set(mode="OBJECT")
    assert glance(hero).heading == math.pi


def test_the_drawn_path_is_the_one_that_is_sent(scene, export):
    rig = add_shot()
    for path in ("CURVE", "TRAVEL"):
        rig.mmcp.path = path
        if path == "TRAVEL":
            assert route(rig) is None
            bpy.ops.mmcp.check()
        drawn, sent = route(rig), export().root_path
        oracle.assert_same(drawn.points[:, ::2].tolist(), sent["positions_xz"], 0.01)
        oracle.assert_same(drawn.headings.tolist(), sent["heading_radians"], 0.1)
    rig.pose.bones["Hips"].location.x = 1
    assert route(rig) is None


def test_a_rest_frame_is_previewed_after_a_check(dancer, export):
    dancer.mmcp.use_rest_frame, dancer.mmcp.rest_frame = True, 8
    with pytest.raises(Refusal, match="Press Check"):
        glance(dancer)
    bpy.ops.mmcp.check()
    assert glance(dancer).heading == pytest.approx(export().heading, abs=1e-6)


def test_plain_words():
    assert facing_words(math.pi) == "faces Blender +Y, MMCP -Z"
    assert facing_words(-1.3) == "faces roughly Blender -X, MMCP -X"


def test_flip(hero, export):
    bpy.ops.mmcp.flip()
    assert (hero.mmcp.forward, export().heading) == ("+Y", math.pi)


def test_blocks_are_added_moved_and_removed(hero):
    bpy.context.scene.frame_end, hero.mmcp.prompt = 60, "walk"
    for _ in range(2):
        bpy.ops.mmcp.entry_add(list="BLOCKS")

    def blocks():
        return [(block.text, block.start, block.end) for block in hero.mmcp.blocks]

    assert blocks() == [("walk", 1, 48), ("", 49, 60)]
    bpy.ops.mmcp.block_move(direction="UP")
    assert blocks() == [("", 1, 12), ("walk", 13, 60)]
    bpy.ops.mmcp.entry_remove(list="BLOCKS")
    assert blocks() == [("walk", 13, 60)]


def test_a_finding_leads_to_its_bone_and_frame(dancer):
    dancer.mmcp.key_poses = "KEYED"
    rigs.key(dancer.pose.bones["Hand.L"], "location", {1: (0, 0, 0), 8: (0, 0.1, 0), 20: (0, 0, 0)})
    bpy.ops.mmcp.check()
    bpy.ops.mmcp.show_finding(index=0)
    assert [bone.name for bone in bpy.context.selected_pose_bones] == ["Hand.L"]
    assert bpy.context.scene.frame_current == 8


@pytest.mark.parametrize(
    ("scope", "names"),
    [("ACTIVE", ["a"]), ("SELECTED", ["a__B", "a__C"]), ("ALL", ["a__A", "a__B", "a__C"])],
)
def test_the_dialog_exports_active_selected_or_all(scene, tmp_path, scope, names):
    for name in "ABC":
        rigs.add_rig(rigs.human_layout(), name)
    rigs.add_skin(bpy.data.objects["B"]).select_set(True)
    bpy.ops.export_scene.mmcp(
        filepath=str(tmp_path / "a.mmcp.json"), scope=scope, forward="+X", prompt="go"
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        f"{name}.mmcp.json" for name in names
    ]
    request = load(tmp_path / f"{names[0]}.mmcp.json")
    assert (request["segments"][0]["prompt"], request["constraints"][0]["heading_radians"]) == (
        "go",
        [math.pi / 2],
    )


def test_a_collection_exporter(hero, export, tmp_path):
    cast = bpy.data.collections.new("Cast")
    bpy.context.scene.collection.children.link(cast)
    cast.objects.link(hero)
    rigs.add_mixamo()
    layer = bpy.context.view_layer
    layer.active_layer_collection = layer.layer_collection.children["Cast"]
    bpy.ops.collection.exporter_add(name="IO_FH_mmcp")
    cast.exporters[0].export_properties.filepath = str(tmp_path / "cast.mmcp.json")
    bpy.ops.collection.export_all()
    assert load(tmp_path / "cast.mmcp.json") == export("--armature", "Hero").request


def test_every_property_and_operator_has_a_tooltip_and_every_edit_an_undo():
    for cls in (*ui._CLASSES, *properties._CLASSES):
        for name, declared in vars(cls).get("__annotations__", {}).items():
            assert declared.keywords["description"], (cls, name)
            assert all(item[2] for item in declared.keywords.get("items", ())), (cls, name)
        if issubclass(cls, bpy.types.Operator):
            assert cls.__doc__, cls
            assert "UNDO" in getattr(cls, "bl_options", ()) or cls.bl_idname.endswith(
                ("check", "copy", "explain_role", "export_scene.mmcp")
            )


def test_a_disabled_button_says_why(hero):
    with pytest.raises(RuntimeError, match="Add markers"):
        bpy.ops.mmcp.blocks_from_markers()
    with pytest.raises(RuntimeError, match=r"Online access is off|address first"):
        bpy.ops.mmcp.fetch()
    bpy.context.view_layer.objects.active = None
    with pytest.raises(RuntimeError, match="Select an armature"):
        bpy.ops.mmcp.check()


def our_handlers():
    lists = (value for value in bpy.app.handlers if isinstance(value, list))
    return [
        handler
        for each in lists
        for handler in each
        if handler.__module__.startswith("mmcp_export")
    ]


def test_loading_a_file_and_disabling_leave_nothing_behind(hero):
    bpy.ops.mmcp.check()
    count = len(our_handlers())
    bpy.ops.wm.read_homefile(use_empty=True)
    assert (session.checked, len(our_handlers())) == ({}, count)
    mmcp_export.unregister()
    try:
        assert (our_handlers(), overlay._handles, hasattr(bpy.types.Object, "mmcp")) == (
            [],
            [],
            False,
        )
    finally:
        mmcp_export.register()


STORED_ENUMS = {
    "forward": "AUTO +X -X +Y -Y +Z -Z",
    "up": "AUTO +X -X +Y -Y +Z -Z",
    "bones": "AUTO DEFORM ALL",
    "rest_rotations": "IDENTITY BONE",
    "path": "START CURVE WAYPOINTS TRAVEL NONE",
    "path_facing": "ALONG OBJECT FREE",
    "key_poses": "NONE KEYED CHOSEN",
    "fill_mode": "REST GENERATE",
    "guidance": "DEFAULT NOCFG REGULAR SEPARATED",
    "post_processing": "DEFAULT ON OFF",
    "root_motion": "AUTO HIPS ROOT OBJECT INPLACE",
    "kind": "TEXT UNCONDITIONED POSE REFERENCE VIDEO",
}


def test_stored_enums_keep_their_numbers():
    declared = (p for cls in properties._CLASSES for p in cls.bl_rna.properties if p.type == "ENUM")
    numbers = {
        p.identifier: {item.value: item.identifier for item in p.enum_items} for p in declared
    }
    assert numbers == {name: dict(enumerate(items.split())) for name, items in STORED_ENUMS.items()}


def test_settings_carry_their_version_and_a_newer_one_is_refused(hero, export):
    hero.mmcp.roles.head = "Head"
    assert hero.mmcp.version == 2
    hero.mmcp.version = 3
    export(fails="newer-settings")
