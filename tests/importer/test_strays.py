"""Vertices that a travelling take leaves behind."""

import bmesh
import bpy
import numpy as np
import pytest

from ..support import oracle, skins, walks
from ..support.rigs import add_rig, human_layout


def moves(body):
    """How far Blender moves the first vertex, as a share of the last one's way."""
    places = []
    for frame in (1, 70):
        oracle.go_to(frame)
        shown = body.evaluated_get(bpy.context.evaluated_depsgraph_get())
        places.append([shown.matrix_world @ shown.data.vertices[n].co for n in (0, -1)])
    first, last = np.linalg.norm(np.subtract(*places), axis=1)
    return first / last


@pytest.fixture
def torn(scene):
    body = skins.add_body(add_rig(human_layout()), human_layout())
    body.vertex_groups[0].remove([0])
    return body


@pytest.fixture
def walk(tmp_path):
    return walks.write_answer(tmp_path / "walk.gltf", *walks.walk(90)[:2])


def test_a_vertex_with_no_weight_gets_a_warning_whose_cure_works(torn, walk):
    found = walks.bring(walk, torn.parent)
    assert (walks.warned(found), moves(torn)) == ({"skin-left-behind"}, 0)
    assert '"Body"' in found["skin-left-behind"].message
    assert not walks.warned(walks.bring(walk, torn.parent, **found["skin-left-behind"].use))
    assert moves(torn) > 0.5


@pytest.mark.parametrize("held_by", ["a tiny weight", "an envelope"])
def test_a_vertex_that_follows_anyway_gets_none(torn, walk, held_by):
    if held_by == "an envelope":
        torn.modifiers[0].use_bone_envelopes = True
    else:
        torn.vertex_groups[0].add([0], 0.005, "REPLACE")
    assert not walks.warned(walks.bring(walk, torn.parent))
    assert moves(torn) > 0.5


def test_a_vertex_of_no_face_gets_none(torn, walk):
    mesh = bmesh.new()
    mesh.from_mesh(torn.data)
    bmesh.ops.delete(mesh, geom=list(next(iter(mesh.verts)).link_faces), context="FACES_ONLY")
    mesh.to_mesh(torn.data)
    mesh.free()
    assert not walks.warned(walks.bring(walk, torn.parent))
