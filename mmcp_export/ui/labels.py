"""Word a cure's settings as the sidebar labels them."""

from bpy.types import EnumProperty

from ..findings import Finding
from ..scene.properties import MMCP_PG_settings

_ELSEWHERE = {
    "armature": "a click in the viewport",
    "allow_scripts": "Auto Run Python Scripts in the Preferences",
    "capabilities": "Fetch under Model",
    "token": "Token under Model",
    "online": "Allow Online Access in the Preferences",
    "allow_http": "Token over Plain HTTP in the Preferences",
    "timeout": "Timeout in the Preferences",
    "frames": "Own Range",
    "key_frames": "Poses: Chosen Frames",
}


def with_labels(finding: Finding) -> Finding:
    return finding.worded(label_of)


def label_of(setting: str, value: object) -> str:
    if setting in _ELSEWHERE:
        return _ELSEWHERE[setting]
    declared = MMCP_PG_settings.bl_rna.properties[setting]
    if value is None or value is True:
        return declared.name
    if isinstance(declared, EnumProperty):
        return f"{declared.name}: {declared.enum_items[str(value).upper()].name}"
    shown = f"{value:g}" if isinstance(value, float) else value
    return f"{declared.name}: {'none' if shown == '' else shown}"
