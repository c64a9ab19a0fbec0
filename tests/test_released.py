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
