"""Score labelled rigs: their anatomy and, with answers, their skin in each take.

python scripts/score_rigs.py FOLDER... [--answer GLTF]... [--sheet PNG] [--only NAME]...

A FOLDER holds rigs and an index.json that gives each one's `file`, `armature`, `kind`, `facing`
at rest, `roles` and `skinned` bones. The sheet has a row for each skinned humanoid, in the order
printed, with the answers side by side.
"""

import argparse
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from environment import ensure_blender

ensure_blender()

import bpy  # noqa: E402
import contact_sheet  # noqa: E402
import numpy as np  # noqa: E402
import skin_measures  # noqa: E402

from mmcp_export.character.stored_settings import stored_settings  # noqa: E402
from mmcp_export.cli.terminal import silenced  # noqa: E402
from mmcp_export.export import pipeline  # noqa: E402
from mmcp_export.formats import opening  # noqa: E402
from mmcp_export.geometry.axes import SWAP, nearest_axis  # noqa: E402
from mmcp_export.importer.pipeline import Destination, bring_in  # noqa: E402
from mmcp_export.importer.snapshot import snapshot_of  # noqa: E402
from mmcp_export.motion.retarget import why_not_humanoid  # noqa: E402
from mmcp_export.scene import current  # noqa: E402
from mmcp_export.scene.takes import review, shot  # noqa: E402

_PICTURES = 16


def judged(folder: Path, entry: dict[str, Any]) -> tuple[list[str], list[str]]:
    """What is wrong with the export of one rig, and the codes of its warnings and errors."""
    opening.load(folder / entry["file"])
    outcome = pipeline.build(_rig_of(entry), current.scene())
    warned = [finding.code for finding in outcome.findings if finding.severity != "info"]
    return list(_faults(outcome, entry)), warned


def _rig_of(entry: dict[str, Any]) -> Any:
    """A BVH's armature is named after its file."""
    return bpy.data.objects.get(entry["armature"]) or bpy.data.objects[Path(entry["file"]).stem]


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


def skin_of(rig: Any) -> skin_measures.Skin | None:
    """None unless it is a skinned humanoid."""
    character = pipeline.build(rig, current.scene()).character
    if character is None or why_not_humanoid(character.body):
        return None
    names, parents = character.bone_names, character.figure.parents
    skeleton = skin_measures.Skeleton(
        {role: names[joint] for role, joint in character.body.roles.items()},
        {
            name: names[parent] if parent >= 0 else None
            for name, parent in zip(names, parents, strict=True)
        },
    )
    skin = skin_measures.Skin(rig, skeleton)
    return skin if skin.weighted.any() else None


def landed(
    skin: skin_measures.Skin, answer: Path, **settings: Any
) -> tuple[skin_measures.Take, list[str]]:
    """An answer on the skin at 30 fps, and the codes of its warnings."""
    rig, scene = skin.rig, current.scene()
    scene.render.fps, scene.render.fps_base = 30, 1
    review.discard(rig)
    snapshot = snapshot_of(rig, scene, stored_settings(rig))
    findings = bring_in(answer, Destination(scene, answer.parent, [rig], settings))
    first, last = shot.span_of(rig.animation_data.action, scene)
    metres = snapshot.character.space.metres
    floor, height = snapshot.start.floor / metres, snapshot.character.height / metres
    take = skin_measures.Take(skin, range(first, last + 1), floor, height)
    return take, [finding.code for finding in findings if finding.severity != "info"]


def _score_skins(entries: list[tuple[Path, Any]], answers: list[Path], sheet: Path | None) -> None:
    rows, clean = [], 0
    for folder, entry in entries:
        with silenced():
            opening.load(folder / entry["file"])
            current.scene().render.use_simplify, current.scene().render.simplify_subdivision = (
                True,
                0,
            )
            skin = skin_of(_rig_of(entry))
        if skin is None:
            continue
        if skin.rig.animation_data:
            # The file's own finger keys would go into the take, and be measured as ours.
            skin.rig.animation_data.action = None
        pictures, is_clean = [], True
        for answer in answers:
            take, warned = landed(skin, answer)
            model = skin_measures.model_positions(answer)
            measures = take.measures(model)
            if (known := answer.with_name("true_foot_contacts.json")).exists():
                measures["slide"] = take.slide(model, json.loads(known.read_text())[answer.stem])
            faults = skin_measures.faults(measures)
            is_clean &= not faults
            figures = " ".join(f"{name} {value:.3f}" for name, value in measures.items())
            print(
                f"{entry['file']} {answer.stem}: {figures}",
                *map(str.upper, faults),
                *warned,
                flush=True,
            )
            if sheet:
                pictures.append(contact_sheet.row_of(take, max(_PICTURES // len(answers), 2)))
        clean += is_clean
        rows.append(np.hstack(pictures or [np.zeros(0)]))
    print(f"{clean} of {len(rows)} skinned humanoids are clean", flush=True)
    if sheet and rows:
        contact_sheet.save(rows, sheet)


def _score_anatomy(entries: list[tuple[Path, Any]]) -> None:
    entries = [(folder, entry) for folder, entry in entries if "roles" in entry]
    with silenced():
        results = [judged(folder, entry) for folder, entry in entries]
    for (_, entry), (faults, warned) in zip(entries, results, strict=True):
        print(f"{entry['file']}: {', '.join(faults) or 'right'} {' '.join(warned)}")
    right = [warned for faults, warned in results if not faults]
    print(f"{len(right)} of {len(entries)} right, {right.count([])} with no warning", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--answer", type=Path, action="append")
    parser.add_argument("--sheet", type=Path)
    parser.add_argument("--only", action="append")
    args = parser.parse_args()
    chosen = [
        (folder, entry)
        for folder in args.folders
        for entry in json.loads((folder / "index.json").read_text(encoding="utf-8"))
        if entry["file"].startswith(tuple(args.only or [""]))
    ]
    if args.answer:
        _score_skins(chosen, args.answer, args.sheet)
    else:
        _score_anatomy(chosen)
    os._exit(0)
