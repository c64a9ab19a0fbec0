"""The humanoid table of a VRM, which is a glTF file."""

from typing import Any

from ..anatomy.named_limbs import SIDES

_LIMBS = {
    "thigh": "UpperLeg",
    "shin": "LowerLeg",
    "foot": "Foot",
    "toe": "Toes",
    "shoulder": "Shoulder",
    "upper_arm": "UpperArm",
    "forearm": "LowerArm",
    "hand": "Hand",
}
_ROLES = {"hips": "hips", "head": "head"} | {
    f"{side}_{part}": side + theirs for side in SIDES for part, theirs in _LIMBS.items()
}


def humanoid_table(document: Any) -> dict[str, str]:
    """The node's name for each role that a VRM 0 or VRM 1 document states."""
    try:
        extensions = document["extensions"]
        if "VRMC_vrm" in extensions:
            entries = extensions["VRMC_vrm"]["humanoid"]["humanBones"]
        else:
            entries = {
                entry["bone"]: entry for entry in extensions["VRM"]["humanoid"]["humanBones"]
            }
        nodes = {role: entries[name]["node"] for role, name in _ROLES.items() if name in entries}
        return {
            role: str(document["nodes"][node]["name"]) for role, node in nodes.items() if node >= 0
        }
    except (LookupError, TypeError):
        return {}
