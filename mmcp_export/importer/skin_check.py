"""What an animator would see on the skin, worked out from the bones that Blender shows."""

import math
from collections.abc import Iterator

import numpy as np

from ..anatomy import surfaces
from ..findings import Finding, distance_text, info, warning
from ..geometry import rotations
from ..motion import foot_roll
from ..motion.clearance import Clearance
from ..motion.contacts import floor_of
from ..motion.two_bone_ik import arms_of, legs_of
from .checking import TORN, Shown

# In metres, on a character of `_HEIGHT`.
_HEIGHT, _OFF_THE_FLOOR, _BURIED, _SLIDE, _IN_THE_SKIN = 1.76, 0.025, 0.05, 0.02, 0.015
_ARMS_INSIDE, _CROUCH = 0.1, 20.0
# Degrees in a thirtieth of a second, and times the answer's own fastest turn.
_FLIP, _FASTER = 60.0, 1.3


def findings_on(shown: Shown, fps: float) -> Iterator[Finding]:
    fitted = shown.fitted
    yield from _torn(shown)
    if not fitted.contacts:
        return
    figures: list[str] = []
    for check in (_floor, _arms, _knees):
        yield from check(shown, figures)
    yield from _trunk(shown)
    yield from _flips(shown, fps, figures)
    yield info("skin-checked", f"On the skin: {', '.join(figures)}.")
    if not fitted.in_place:
        yield _slide(shown)


def _size(shown: Shown) -> float:
    return shown.fitted.character.height / _HEIGHT


def _torn(shown: Shown) -> Iterator[Finding]:
    row, joint = divmod(int(shown.openings.argmax()), shown.openings.shape[1])
    if shown.openings[row, joint] > TORN:
        name, gap = (
            shown.fitted.character.bone_names[joint],
            shown.openings[row, joint] * _size(shown),
        )
        message = f'The joint of "{name}" opens by {distance_text(gap)}.'
        cure = "Check what its constraints and drivers follow."
        yield warning("torn", message, cure, bone=name, frame=int(shown.fitted.frames[row]))


def _floor(shown: Shown, figures: list[str]) -> Iterator[Finding]:
    fitted, body = shown.fitted, shown.fitted.character.body
    posed = shown.motion.rotations, shown.positions
    depths = [floor_of(fitted.contacts) + fitted.floor - surfaces.knees_of(body).lowest(*posed)]
    standing = []
    for side, foot in fitted.contacts.items():
        depths.append(foot.ground + fitted.floor - surfaces.sole_of(body, side).skin.lowest(*posed))
        standing += (-depths[-1][foot.planted]).tolist()
    deepest, hover = np.max(depths, axis=0), float(np.median(standing or [0]))
    depth = max(float(deepest.max()), 0)
    figures.append(f"the legs go {distance_text(depth)} into the floor")
    cure = "" if fitted.character.settings.plant_feet else "Use {plant_feet}."
    use = {"plant_feet": True} if cure else {}
    report = warning if fitted.character.bones.skin and not cure else info
    if depth > _OFF_THE_FLOOR * _size(shown):
        message, frame = (
            f"The legs sink {distance_text(depth)} into the floor.",
            fitted.frames[deepest.argmax()],
        )
        yield report("off-the-floor", message, cure, frame=int(frame), use=use)
    elif hover > _OFF_THE_FLOOR * _size(shown):
        message = f"Standing feet hover {distance_text(hover)} above the floor."
        yield report("off-the-floor", message, cure, use=use)


def _trunk(shown: Shown) -> Iterator[Finding]:
    fitted, body = shown.fitted, shown.fitted.character.body
    floor = floor_of(fitted.contacts) + fitted.floor
    depths = -surfaces.trunk_height(body, shown.motion.rotations, shown.positions, floor)
    if body.shape and depths.max() > _BURIED * _size(shown):
        message = f"The head or the trunk sinks {distance_text(depths.max())} into the floor."
        cure = "Bend the neck or the back less there, or try another motion."
        yield warning("off-the-floor", message, cure, frame=int(fitted.frames[depths.argmax()]))


def _arms(shown: Shown, figures: list[str]) -> Iterator[Finding]:
    character = shown.fitted.character
    body, volumes = character.body, surfaces.volumes_of(character.body)
    posed, worst = (shown.motion.rotations[::2], shown.positions[::2]), (0.0, 0, 0)
    for arm in arms_of(body) if volumes else ():
        clearance = Clearance(arm, surfaces.forearm_of(body, arm.side), volumes)
        shares = clearance.share_inside(*posed, _IN_THE_SKIN * _size(shown))
        worst = max(worst, (float(shares.max()), 2 * int(shares.argmax()), arm.lower))
    share, row, joint = worst
    figures.append(f"{share:.0%} of a forearm is inside the body")
    if share > _ARMS_INSIDE:
        name, frame = character.bone_names[joint], int(shown.fitted.frames[row])
        message = f'{share:.0%} of "{name}" and its hand is inside the body.'
        yield warning("arm-inside", message, "Raise {arm_space}.", bone=name, frame=frame)


def _knees(shown: Shown, figures: list[str]) -> Iterator[Finding]:
    more = [
        leg.bends(shown.positions[:, leg.upper], leg.tips(shown.motion, shown.positions))
        - shown.fitted.contacts[leg.side].knee
        for leg in legs_of(shown.fitted.character.body)
    ]
    degrees = math.degrees(np.median(more))
    figures.append(f"the knees bend {round(degrees):+d}° more than the model's")
    if degrees > _CROUCH:
        message = f"The knees bend {degrees:.0f}° more than the model's."
        yield warning("crouched", message, "Check the legs' {roles}.")


def _flips(shown: Shown, fps: float, figures: list[str]) -> Iterator[Finding]:
    fitted = shown.fitted
    speeds = np.degrees(rotations.steps(shown.motion.rotations)) * min(fps / 30, 1)
    speeds[:, list(fitted.character.body.details)] = 0
    figures.append(f"no bone turns over {speeds.max():.0f}° in a frame")
    if speeds.max() > max(_FLIP, _FASTER * math.degrees(fitted.fastest_turn) * min(fps / 30, 1)):
        row, joint = divmod(int(speeds.argmax()), speeds.shape[1])
        name = fitted.character.bone_names[joint]
        message = f'"{name}" flips by {speeds.max():.0f}° in one frame.'
        cure = "Smooth it in the Graph Editor, or generate that part again."
        yield warning("limb-flips", message, cure, bone=name, frame=int(fitted.frames[row]))


def _slide(shown: Shown) -> Finding:
    fitted, character = shown.fitted, shown.fitted.character
    slides = []
    for leg in legs_of(character.body):
        sole, ankles = (
            surfaces.sole_of(character.body, leg.side),
            leg.tips(shown.motion, shown.positions),
        )
        slide, row = foot_roll.worst_slide(
            leg, sole, shown.motion, ankles, fitted.contacts[leg.side]
        )
        slides.append((slide, row, leg.lower if leg.end is None else leg.end))
    slide, row, joint = max(slides)
    name = character.bone_names[joint]
    message = f'Planted, "{name}" slides at most {distance_text(slide)} more than in the answer.'
    report = warning if slide > _SLIDE * _size(shown) and character.settings.plant_feet else info
    return report("foot-slide", message, bone=name, frame=int(fitted.frames[row]))
