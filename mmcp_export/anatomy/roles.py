"""Find the hips, spine, head, legs and arms of any rig, from all the evidence."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from ..findings import Finding, Refusal, refusal, warning
from ..geometry.axes import AXES
from ..geometry.rotations import Array
from ..geometry.tree import NONE, Tree
from . import hierarchy, joining
from .body_plan import BodyPlan, Kind
from .bones import Bones
from .facing import Facing
from .named_limbs import ARM, LEG, SIDES, relinked
from .names import is_deform_layer
from .skin import REAL_SHARE

ROLES = (
    "hips",
    "chest",
    "head",
    *(f"{side}_{part}" for side in SIDES for part in (*LEG, "toe", "shoulder", *ARM)),
)


@dataclass(frozen=True)
class Anatomy:
    kind: Kind
    forest: Tree
    """The skin bones, with their parents repaired."""
    body: list[int]
    """The joints of the one anatomical tree: its root first, and parents before children."""
    roles: dict[str, int]
    up: str
    """The armature's axis along which the body stands."""
    facing: Facing
    vouched: bool
    """Whether the user or the file says that it is a humanoid."""
    reason: Callable[[str], str]
    """Why a role went to its bone."""
    findings: tuple[Finding, ...] = ()


def find_anatomy(
    bones: Bones, up: str, chosen: Mapping[str, int] | None = None, forward: str | None = None
) -> Anatomy:
    """The anatomy of a rig whose axis `up` points up in the world.

    `chosen` roles and a `forward` axis are the user's word, and win over what we find.
    """
    if bones.declared:
        with suppress(Refusal):  # A table that does not fit the bones is passed over.
            return _anatomy(bones, up, {**bones.declared, **(chosen or {})}, forward)
    return _anatomy(bones, up, chosen or {}, forward)


def _anatomy(bones: Bones, up: str, chosen: Mapping[str, int], forward: str | None) -> Anatomy:
    skin = sorted({*hierarchy.skin_bones(bones), *chosen.values()})
    plan = BodyPlan(bones, relinked(bones, hierarchy.skin_forest(bones, skin)), up, chosen)
    for repair in joining.REPAIRS:
        if tree := repair(plan):
            plan = BodyPlan(bones, tree, up, chosen)
    found = plan.facing()
    findings: list[Finding] = []
    if forward:
        findings += _doubts(found, AXES[forward], f"Forward is set to {forward}")
        found = Facing(AXES[forward], f"the override, {forward}", "sure")
    elif (sided := plan.chosen_facing()) is not None:
        findings += _doubts(found, sided, "The thighs that are set as left and right")
        stated = bones.declared.get("left_thigh") == chosen["left_thigh"]
        found = Facing(
            sided, "the file's humanoid table" if stated else "the chosen thighs", "sure"
        )
    roles = {**plan.roles(found.forward), **chosen}
    forest, root = _joined(bones, plan, roles, set(skin))
    body = hierarchy.without_controls(bones, forest, root, roles.values())

    def reason(role: str) -> str:
        if role not in chosen:
            return plan.reason(role, roles[role])
        stated = bones.declared.get(role) == roles[role]
        return "the file's humanoid table says so" if stated else "you chose it"

    vouched = plan.is_vouched_for
    return Anatomy(plan.kind, forest, body, roles, plan.up, found, vouched, reason, tuple(findings))


def mirrored(roles: Mapping[str, int]) -> dict[str, int]:
    """The roles of the same rig seen in a mirror."""
    other = {"left": "right", "right": "left"}
    parts = ((role.partition("_"), joint) for role, joint in roles.items())
    return {other.get(side, side) + bar + part: joint for (side, bar, part), joint in parts}


def _joined(
    bones: Bones, plan: BodyPlan, roles: dict[str, int], skin: set[int]
) -> tuple[Tree, int]:
    """The forest with every role and all of the skin in the body, and its root."""
    forest, root = plan.tree, plan.root
    lines = [("hips", "chest", "head")] + [
        (base, *(f"{side}_{part}" for part in parts))
        for side in SIDES
        for base, parts in (("hips", (*LEG, "toe")), ("chest", ("shoulder", *ARM)))
    ]
    for line in lines:
        above, above_role = root, ""
        for role in (role for role in line if role in roles):
            joint = roles[role]
            if joint != root and not forest.descends(joint, root):
                forest = forest.moved({joint: above})
            inside = joint == root or forest.descends(joint, root)
            if not inside or (above_role.startswith(SIDES) and not forest.descends(joint, above)):
                if role not in plan.chosen and above_role in plan.chosen:
                    del roles[role]
                    continue
                name, other = bones.names[joint], bones.names[above]
                message = (
                    f'"{name}" cannot be the {role.replace("_", " ")}: it is not below "{other}".'
                )
                raise refusal("bad-role", message, "Choose another bone, or clear it.", bone=name)
            above, above_role = joint, role
    top = [root, *bones.tree.above(root)][-1]
    pieces = [
        joint
        for piece in joining.pieces_outside(forest, root)
        for joint in forest.below(piece)
        if joint in skin
        and (joint == piece or forest.parents[joint] not in skin)
        and (is_deform_layer(bones.names[joint]) or _is_rigged_in(bones, joint, skin, top))
    ]
    forest = joining.gathered(bones, forest, root, pieces)
    # What is left of the skin hangs above the root, or beside it.
    skinned = [j for j in forest.above(root) if bones.skin and bones.skin.shares[j] > REAL_SHARE]
    if skinned:
        forest = forest.moved({root: NONE})
        rest = [c for joint in skinned for c in forest.children[joint]]
        forest = forest.moved(dict.fromkeys(rest, NONE)).moved(dict.fromkeys(skinned, root))
    return forest, root


def _is_rigged_in(bones: Bones, joint: int, skin: set[int], top: int) -> bool:
    """Whether a skin bone hangs deep in the same mechanism as the body, not from its root."""
    above = list(bones.tree.above(joint))
    if len(bones.weighted) >= 3:
        return bool(bones.weighted.intersection(bones.tree.below(joint)))
    return len(above) > 1 and above[0] not in skin and above[-1] == top


def _doubts(found: Facing, forward: Array, subject: str) -> list[Finding]:
    if found.confidence != "sure" or found.forward @ forward > 0.5:
        return []
    message = f"{subject}: the {found.source} say that the character faces another way."
    return [warning("facing-overridden", message, "Check the heading, or clear the override.")]
