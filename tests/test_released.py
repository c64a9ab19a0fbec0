"""What earlier releases stored opens whole. `released/` was written by release c9f19d3."""

import bpy
import pytest

from .support import oracle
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
