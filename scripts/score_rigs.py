"""Score the anatomy on labelled rigs: python scripts/score_rigs.py FOLDER

FOLDER holds the rigs and an index.json that gives each one's `file`, `armature`, `kind`, `facing`
at rest, `roles` and `skinned` bones.
"""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from environment import ensure_blender

ensure_blender()

import bpy  # noqa: E402

from mmcp_export.cli.terminal import silenced  # noqa: E402
from mmcp_export.export import pipeline  # noqa: E402
from mmcp_export.formats import opening  # noqa: E402
from mmcp_export.geometry.axes import SWAP, nearest_axis  # noqa: E402
from mmcp_export.scene import current  # noqa: E402


def judged(folder: Path, entry: dict[str, Any]) -> tuple[list[str], list[str]]:
    """What is wrong with the export of one rig, and the codes of its warnings and errors."""
    opening.load(folder / entry["file"])
    outcome = pipeline.build(bpy.data.objects[entry["armature"]], current.scene())
    warned = [finding.code for finding in outcome.findings if finding.severity != "info"]
    return list(_faults(outcome, entry)), warned


def _faults(outcome: pipeline.Outcome, entry: dict[str, Any]) -> Iterator[str]:
    if (character := outcome.character) is None:
        yield "refused"
        return
    roles = {role: character.bone_names[joint] for role, joint in character.body.roles.items()}
    for role, right in entry["roles"].items():
        if roles.get(role) not in right:
            yield f"{role} is {roles.get(role)}"
    if entry["facing"] not in (None, found := nearest_axis(character.body.forward @ SWAP)):
        yield f"faces {found}"
    if character.anatomy.up != character.upright:
        yield "lies down"
    if entry["kind"] == "humanoid" and (character.body.kind != "biped" or character.body.missing()):
        yield "not humanoid"
    yield from (
        f"{bone} is left out" for bone in entry["skinned"] if bone not in character.bone_names
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    entries = json.loads(Path(sys.argv[1], "index.json").read_text(encoding="utf-8"))
    with silenced():
        results = [judged(Path(sys.argv[1]), entry) for entry in entries]
    for entry, (faults, warned) in zip(entries, results, strict=True):
        print(f"{entry['file']}: {', '.join(faults) or 'right'} {' '.join(warned)}")
    right = [warned for faults, warned in results if not faults]
    print(f"{len(right)} of {len(entries)} right, {right.count([])} with no warning", flush=True)
    os._exit(0)
