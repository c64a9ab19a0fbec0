"""What was deleted in the viewport is not sent, though a setting still holds it."""

import bpy
import pytest
from example import add_shot

from ..support import rigs


def delete(obj):
    for collection in obj.users_collection:
        collection.objects.unlink(obj)


def test_a_deleted_waypoint_is_left_out(hero, export):
    hero.mmcp.path = "WAYPOINTS"
    for frame in (10, 20):
        point = hero.mmcp.waypoints.add()
        point.target, point.frame = rigs.add_object("Stop", location=(0, -frame / 20, 0)), frame
    for frames, point in zip(([0, 19], [0]), hero.mmcp.waypoints, strict=True):
        with bpy.context.temp_override(selected_objects=[point.target]):
            bpy.ops.object.delete()
        result = export()
        assert (result.root_path["frames"], result.problems) == (frames, {"left-the-scene"})


def test_so_is_a_pin_whose_object_is_in_another_scene(scene, export):
    handle = add_shot().mmcp.pins[0].target
    delete(handle)
    bpy.data.scenes.new("Other").collection.objects.link(handle)
    result = export()
    assert (result.constraints("effector_target"), result.problems) == ([], {"left-the-scene"})
    scene.background_set = bpy.data.scenes["Other"]
    assert export().constraints("effector_target")


@pytest.mark.parametrize("what", ["curve", "ground", "reference"])
def test_without_its_curve_ground_or_reference_there_is_no_request(scene, export, what):
    stored, other = add_shot().mmcp, rigs.add_mixamo()
    stored.blocks[0].kind, stored.blocks[0].rig = "REFERENCE", other
    export("--armature", "Hero")
    if what == "ground":
        scene.collection.children.unlink(stored.ground)
    else:
        delete(stored.curve if what == "curve" else other)
    export("--armature", "Hero", fails="left-the-scene")
