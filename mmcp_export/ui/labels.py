"""Word a finding as the sidebar labels things, and not as the protocol names them."""

import re
from dataclasses import replace

from bpy.types import EnumProperty

from ..findings import Finding
from ..scene.settings.properties import MMCP_PG_settings

_ELSEWHERE = {
    "armature": "a click in the viewport",
    "allow_scripts": "Auto Run Python Scripts in the Preferences",
    "capabilities": "Fetch under Model",
    "token": "Token under Model",
    "sign_in": "Sign In",
    "server": "Server",
    "online": "Allow Online Access in the Preferences",
    "allow_http": "Token over Plain HTTP in the Preferences",
    "timeout": "Timeout in the Preferences",
    "frames": "Own Range",
    "key_frames": "Poses: Chosen Frames",
}
_WIRE_WORDS = {
    "ground_height": "ground",
    "effector_target": "pins",
    "pose_keyframe": "key poses",
    "root_path": "path",
    "unconditioned": "free",
    "num_samples": "samples",
    "diffusion_steps": "steps",
    "keyframe_budget": "tolerance",
    "model_options": "extra",
    "segments": "prompt",
    "options": "",
}


def with_labels(finding: Finding) -> Finding:
    finding = finding.worded(label_of)
    if finding.path is None:
        return finding
    message, cure = finding.message, finding.cure
    if finding.code in ("over-limit", "unsupported"):
        message = re.sub(r"limit max_\w+,", "limit of", message)
        message, cure = (re.sub(r'"(\w+)"', _quoted, text) for text in (message, cure))
    steps = re.findall(r"\[(\d+)\]|(\w+)", finding.path)
    place = " ".join(str(int(index) + 1) if index else _word(name) for index, name in steps).strip()
    if place and not (finding.code == "unsupported" and message.startswith('"')):
        message = f"{place}: {message}"
    return replace(finding, message=message[:1].upper() + message[1:], cure=cure, path=None)


def _word(name: str) -> str:
    return _WIRE_WORDS.get(name, name.replace("_", " "))


def _quoted(match: re.Match[str]) -> str:
    known = match[1] in _WIRE_WORDS or match[1].endswith("_reference")
    return f'"{_word(match[1])}"' if known else match[0]


def label_of(setting: str, value: object) -> str:
    if isinstance(value, tuple):
        return f"{_ELSEWHERE[setting]}: {value[0]} to {value[1]}"
    if setting in _ELSEWHERE:
        return _ELSEWHERE[setting]
    declared = MMCP_PG_settings.bl_rna.properties[setting]
    if value is None or value is True:
        return declared.name
    if value is False:
        return f"{declared.name}: Off"
    if isinstance(declared, EnumProperty):
        return f"{declared.name}: {declared.enum_items[str(value).upper()].name}"
    shown = f"{value:g}" if isinstance(value, float) else value
    return f"{declared.name}: {'none' if shown == '' else shown}"
