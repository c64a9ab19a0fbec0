"""What is worth telling about a character: anything that could make a valid request wrong."""

from collections.abc import Iterator

import numpy as np

from ..anatomy.named_limbs import SIDES
from ..anatomy.size import UNITS, unit_for
from ..findings import Finding, distance_text, info, listed, warning
from ..geometry.axes import AXES
from ..geometry.rotations import Array, length, unit
from .character import Character, Poses

_MOST_SKIN_LEFT_OUT = 0.02
_USUAL_HEIGHTS = {"biped": (0.15, 3.0), "quadruped": (0.08, 6.0), "other": (0.02, 10.0)}
_RESIZE = "If that is wrong, use {scale} or {height}."
_FORWARD = "If it faces another way, set {forward}."


def character_findings(character: Character) -> Iterator[Finding]:
    yield from character.anatomy.findings
    yield from _bone_findings(character)
    yield from _facing_findings(character)
    yield from _stance_findings(character)
    yield from _size_findings(character)


def _size_findings(character: Character) -> Iterator[Finding]:
    least, most = _USUAL_HEIGHTS[character.anatomy.kind]
    tall = f"{distance_text(character.height)} tall"
    if character.unit and character.unit != "metres":
        message = f"The file has no unit. It is read in {character.unit}, which makes it {tall}."
        yield info("unit-chosen", message, _RESIZE)
    elif not least <= character.height <= most and not character.settings.height:
        unit = unit_for(character.height) if character.anatomy.kind == "biped" else None
        use = {"scale": float(f"{UNITS[unit] * character.settings.scale:.6g}")} if unit else {}
        yield warning("unusual-size", f"The character is {tall}.", _RESIZE, use=use)


def _bone_findings(character: Character) -> Iterator[Finding]:
    names, sent = character.bones.names, set(character.bone_indices)
    if left := [bone for bone in range(len(names)) if bone not in sent]:
        # Parentless and deforming bones come first: those are the ones that a user may miss.
        left.sort(key=lambda b: (character.bones.parents[b] >= 0, not character.bones.deform[b]))
        message = (
            f"{len(left)} of {len(names)} bones are left out: {listed(names[b] for b in left)}."
        )
        yield info("bones-left-out", message, "{bones} sends every bone.", use={"bones": "all"})
    if (skin := character.bones.skin) and (share := skin.share(left)) > _MOST_SKIN_LEFT_OUT:
        moving = sorted(character.bones.weighted.intersection(left), key=lambda b: -skin.shares[b])
        which = listed(names[bone] for bone in moving)
        message = f"{share:.0%} of the skin is on bones that are not sent: {which}."
        cure = "Parent them into the body, or use {bones}."
        yield warning("skin-left-out", message, cure, bone=names[moving[0]], use={"bones": "all"})
    if len(names) in sent:
        message = f'The bones have several roots, so they hang from "{character.figure.names[0]}".'
        yield info("root-added", message)
    pairs = zip(character.bone_names, character.figure.names, strict=True)
    if changed := [bone for bone, joint in pairs if bone != joint]:
        message = f"The protocol's rules changed the names of {listed(changed)}."
        yield info("names-changed", message, "The originals are in display_name.")


def _facing_findings(character: Character) -> Iterator[Finding]:
    facing, settings = character.anatomy.facing, character.settings
    if facing.confidence == "weak":
        yield warning("facing-unsure", f"The facing is a guess from {facing.source}.", _FORWARD)
    elif facing.confidence == "likely":
        yield info("facing-likely", f"The facing comes from {facing.source}.", _FORWARD)
    if abs(AXES[character.anatomy.up] @ facing.forward) > 0.5:
        message = f"Forward is {settings.forward}, which runs along the body, not out of its front."
        yield warning("forward-vertical", message, "Pick a level axis, or set {up} too.")
    if settings.up != "auto":
        message = f"The armature's {settings.up} axis was stood up."
        yield info("up-corrected", message)


def stands(character: Character) -> bool:
    """Whether the rest pose is a body that stands, along whichever axis."""
    body = character.body
    if body.kind != "biped" or not all(f"{side}_thigh" in body.roles for side in SIDES):
        return not (len(body.figure.names) > 14 and _is_a_line(body.figure.positions))
    hips, places = body.between("thigh"), body.figure.positions
    if "head" in body.roles and unit(places[body.roles["head"]] - hips) @ body.up < -0.3:
        return False
    feet = all(f"{side}_foot" in body.roles for side in SIDES)
    return not feet or bool(unit(hips - body.between("foot")) @ body.up >= 0.87)


def _stance_findings(character: Character) -> Iterator[Finding]:
    up, cure = character.anatomy.up, "Use {rest_frame} with a frame on which it stands."
    if not stands(character):
        yield warning("rest-not-standing", "The rest pose is not a standing body.", cure)
    elif up != character.upright:
        message = f"At rest the body lies down: its own {up} axis runs from feet to head."
        yield warning(
            "lying-down", message, "If it should stand, use {up}. Or: " + cure, use={"up": up}
        )


def _is_a_line(positions: Array) -> bool:
    widths = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    return bool(widths[1] < 0.02 * widths[0])


def start_findings(
    character: Character, first: Poses, upright: bool, frame: int
) -> Iterator[Finding]:
    if not upright:
        message = f"The character is not upright at frame {frame}."
        cure = "Its heading is taken from the best remaining axis: check it."
        yield warning("not-upright", message, cure, frame=frame)
    figure = character.figure
    hips = character.body.roles.get("hips", 0)
    limbs = [
        joint for joint in character.body.tree.below(hips)[1:] if not first.collapsed[0, joint]
    ]
    posed = length(
        first.positions[0, limbs] - first.positions[0, [figure.parents[j] for j in limbs]]
    ).sum()
    if (rest := length(figure.offsets[limbs]).sum()) and not 0.9 < posed / rest < 1.1:
        message = f"Its pose makes the character {posed / rest:.2g} times the size that is sent."
        cure = "Scale the object and not its bones, or use {rest_frame}."
        yield warning("posed-size", message, cure, frame=frame, use={"rest_frame": frame})
    if character.anatomy.kind == "other" or character.settings.ground:
        return
    own = set(character.anatomy.body)
    body = [joint for joint, bone in enumerate(character.bone_indices) if bone in own]
    deep = -0.25 * character.height
    if (lowest := float(first.positions[0, body, 1].min(initial=0))) < deep:
        message = f"The feet are {distance_text(-lowest)} below the floor at frame {frame}."
        yield warning(
            "below-floor",
            message,
            "Stand it on Z = 0 or, if its size is wrong, use {scale} or {height}.",
            frame=frame,
        )
    elif (lowest := float(character.figure.positions[body, 1].min(initial=0))) < deep:
        message = f"At rest the feet are {distance_text(-lowest)} below the floor."
        yield info("rest-below-floor", message, "{rest_frame} takes a standing frame as rest.")
