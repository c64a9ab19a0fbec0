"""The dialogs, the add-on's life, and stored settings, without a window."""

import math

import bpy
import pytest

import mmcp_export
from mmcp_export import ui
from mmcp_export.scene.settings import properties
from mmcp_export.ui import results
from mmcp_export.ui.overlays import viewport

from ..support import oracle, rigs, walks
from ..support.running import load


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


def test_the_import_dialog_overrides_how_a_take_is_keyed(hero, tmp_path):
    path = str(walks.write_answer(tmp_path / "a.gltf", *walks.walk()[:2]))
    hero.mmcp.root_motion = "OBJECT"
    for options, object_moves, hips_move in (
        ({}, True, True),
        ({"root_motion": "INPLACE"}, False, False),
    ):
        bpy.ops.import_scene.mmcp(filepath=path, **options)
        hips = oracle.shown(hero, 40)["Hips"]
        assert (hero.location.length > 0.5, hips[2] > 0.5) == (object_moves, hips_move)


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


# Generate and Fetch push their undo step when the answer lands.
NO_EDIT = (
    "check",
    "copy",
    "explain_role",
    "details",
    "work",
    "save_request",
    "pick_up",
    "sign_in",
    "sign_out",
    "export_scene.mmcp",
)
NO_EDIT += ("generate", "fetch", "cancel")


def test_every_property_and_operator_has_a_tooltip_and_every_edit_an_undo():
    for cls in (*ui._CLASSES, *properties._CLASSES):
        for name, declared in vars(cls).get("__annotations__", {}).items():
            assert declared.keywords["description"], (cls, name)
            assert all(item[2] for item in declared.keywords.get("items", ())), (cls, name)
        if issubclass(cls, bpy.types.Operator):
            assert cls.__doc__, cls
            assert "UNDO" in getattr(cls, "bl_options", ()) or cls.bl_idname.endswith(NO_EDIT)


def test_a_disabled_button_says_why(hero):
    with pytest.raises(RuntimeError, match="Add markers"):
        bpy.ops.mmcp.blocks_from_markers()
    with pytest.raises(RuntimeError, match=r"Online access is off|address first"):
        bpy.ops.mmcp.fetch()
    bpy.data.objects.remove(hero)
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
    assert (results._checked, len(our_handlers())) == ({}, count)
    mmcp_export.unregister()
    try:
        assert (our_handlers(), viewport._handles, hasattr(bpy.types.Object, "mmcp")) == (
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
    "hands": "RELAXED FIST ASIS",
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
    assert hero.mmcp.version == 3
    hero.mmcp.version = 4
    export(fails="newer-settings")
