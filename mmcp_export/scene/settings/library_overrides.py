"""See to it that the settings on a library override survive saving."""

import uuid
from typing import Any

import bpy
from bpy.app.handlers import persistent

_LISTS = ("blocks", "waypoints", "pins", "leaders", "takes")


@persistent  # type: ignore[untyped-decorator]
def before_save(*_: object) -> None:
    rigs: list[Any] = [o for o in bpy.data.objects if o.type == "ARMATURE" and not o.library]
    for rig in rigs:
        if rig.is_property_set("mmcp"):
            _name_entries(rig)
        if (override := rig.override_library) and override.reference:
            # Blender 5 loses the settings if the linked rig has none to compare them with.
            # Reading a group makes it, in memory alone.
            override.reference.mmcp.roles.id_data  # noqa: B018
            for whole in [p for p in override.properties if p.rna_path in ("mmcp", "mmcp.roles")]:
                override.properties.remove(whole)
            override.operations_update()


def _name_entries(rig: Any) -> None:
    """An override stores each entry of a list by its name, and loses those that share one."""
    reference = rig.override_library and rig.override_library.reference
    for name in _LISTS:
        linked = getattr(reference.mmcp, name) if reference else ()
        # Those that an earlier release left unnamed in the library must stay so, to be matched.
        unnamed = [entry for entry in getattr(rig.mmcp, name) if not entry.name]
        for entry in unnamed[sum(not entry.name for entry in linked) :]:
            entry.name = uuid.uuid4().hex[:12]
