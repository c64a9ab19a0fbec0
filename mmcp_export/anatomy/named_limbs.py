"""The limbs that plain names spell out, such as LeftUpLeg, LeftLeg and LeftFoot."""

import re
from collections.abc import Iterator, Sequence

from ..geometry.tree import NONE, Tree
from .bones import Bones
from .names import side_of, word_count

SIDES = ("left", "right")
LEG = ("thigh", "shin", "foot")
ARM = ("upper_arm", "forearm", "hand")
_NO_LIMB = frozenset({"control", "tip", "trimming", "finger", "face", "front", "hind"})
# What the first bone may be called when the second is plain, and the second when the first is.
_VAGUE = {LEG: ({"leg", "hips"}, {"leg"}), ARM: ({"arm", "shoulder"}, {"arm"})}


def named_in(bones: Bones, chain: Sequence[int], parts: tuple[str, ...]) -> list[int]:
    """For each of a limb's three parts, the index in `chain` of the bone named so, or `NONE`."""
    found = [bones.hints[joint] for joint in chain]

    def first(wanted: set[str], start: int, stop: int) -> int:
        return next((i for i in range(start, stop) if found[i] & wanted), NONE)

    upper, lower = (first({part}, 0, len(chain)) for part in parts[:2])
    vague_upper, vague_lower = _VAGUE[parts[0], parts[1], parts[2]]
    # A heel that the leg runs through is its ankle.
    end = first({parts[2], "heel"} if parts == LEG else {parts[2]}, lower + 1, len(chain))
    if upper == NONE and lower != NONE:
        plain = [i for i in range(lower) if found[i] & vague_upper and "helper" not in found[i]]
        limb = [i for i in plain if found[i] & vague_lower and not found[i] & {"hips", "shoulder"}]
        if limb:
            upper = limb[0]
        elif plain and not found[lower] & vague_lower:
            # A shoulder is the upper arm only if no other bone lies before the elbow.
            between = range(plain[-1] + 1, lower)
            upper = plain[-1] if all("helper" in found[i] for i in between) else NONE
    elif lower == NONE and upper != NONE:
        later = range(upper + 1, len(chain) if end == NONE else end)
        lower = next(
            (i for i in later if found[i] & vague_lower and parts[0] not in found[i]), NONE
        )
    return [upper, lower, end]


def relinked(bones: Bones, forest: Tree) -> Tree:
    """The forest with each named shin, foot, forearm and hand below the part before it."""
    for side in (1, -1):
        for line in ((*LEG, "toe"), ARM):
            above = _candidates(bones, forest, side, {line[0]})
            above = above or _candidates(bones, forest, side, _VAGUE[line[0], line[1], line[2]][1])
            for part in line[1:]:
                own = _candidates(bones, forest, side, {part})
                if part == "shin" and not own and _candidates(bones, forest, side, {"thigh"}):
                    own = [b for b in _candidates(bones, forest, side, {"leg"}) if b not in above]
                # LeftForeArm is an arm too, and LeftUpLeg a leg.
                above = [bone for bone in above if bone not in own]
                kin = any(forest.common_ancestor(a, b) in (a, b) for a in above for b in own)
                if own and above and not kin and (bones.weighted or len(own) == len(above) == 1):
                    hosts = forest.below(above[0])
                    nearest = bones.distances(bones.heads[own[0]], hosts).argmin()
                    forest = forest.moved({own[0]: hosts[int(nearest)]})
                above = own or above
    return _with_fingers_chained(bones, forest)


def _with_fingers_chained(bones: Bones, forest: Tree) -> Tree:
    """In a flat rig, Index2 goes below Index1 if neither has a parent."""
    fingers = {bones.names[j]: j for j in forest.order if bones.hints[j] & {"finger", "hand"}}
    moves = {}
    for name, joint in fingers.items():
        if match := re.fullmatch(r"(.*\D)(\d)(\D*)", name):
            before = fingers.get(f"{match[1]}{int(match[2]) - 1}{match[3]}")
            if before is not None and forest.parents[before] == forest.parents[joint] == NONE:
                moves[joint] = before
    return forest.moved(moves) if moves else forest


def _candidates(bones: Bones, forest: Tree, side: int, wanted: set[str]) -> list[int]:
    """The bones of one side with such a name, the plainest first."""
    found = [
        joint
        for joint in forest.order
        if (own := bones.hints[joint]) & wanted
        and side_of(own) == side
        and not own & _NO_LIMB - ({"front"} if "forearm" in own else set())
        and not bones.is_target(joint)
    ]
    names = bones.names
    return sorted(found, key=lambda j: (j not in bones.weighted, word_count(names[j]), names[j]))


def named_tops(bones: Bones, forest: Tree) -> Iterator[tuple[int, int]]:
    """The first bones of a left and a right limb that have their knees or elbows named too."""
    for parts in (LEG, ARM):
        tops = []
        for side in (1, -1):
            middles = _candidates(bones, forest, side, {parts[1]})
            uppers = _candidates(bones, forest, side, {parts[0]})
            for joint in (middles or uppers)[:1]:
                line = [joint, *forest.above(joint)]
                tops.append([j for j in line if side_of(bones.hints[j]) == side][-1])
        if len(tops) == 2:
            yield tops[0], tops[1]
