"""Which bone each joint of a model's skeleton follows."""

from collections.abc import Mapping
from dataclasses import replace

from ..anatomy.body import Body, body_of
from ..findings import listed, refusal
from ..geometry.tree import NONE
from ..motion.retarget import Retarget, why_not_humanoid
from ..protocol.request import Skeleton
from ..protocol.skeletons import figure_of
from .character import Character


def retarget_for(character: Character, skeleton: Skeleton, model: str) -> Retarget:
    """The mapping from a character to a model's skeleton, with the user's own choices in it."""
    target, _ = body_of(figure_of(skeleton)[0])
    chosen = {}
    for joint, bone in character.settings.leaders.items():
        if joint not in target.figure.names:
            message = f'The mapping names "{joint}", which is not a joint of the model.'
            raise refusal(
                "bad-mapping", message, f"Its joints are {listed(target.figure.names, 99)}."
            )
        if character.joint(bone) == NONE:
            message = f'"{joint}" cannot follow "{bone}", which is not a bone that is sent.'
            raise refusal("bad-mapping", message, "Map it to a bone of the body.", bone=bone)
        chosen[target.figure.names.index(joint)] = character.joint(bone)
    return retarget_between(character.body, target, chosen, model)


def retarget_between(source: Body, target: Body, chosen: Mapping[int, int], model: str) -> Retarget:
    recast = {role: chosen[joint] for role, joint in target.roles.items() if joint in chosen}
    if not set(target.figure.names) <= set(source.figure.names):
        if why := why_not_humanoid(target):
            message = f'"{model}" takes only its own skeleton, which is not humanoid: {why}.'
            raise refusal("not-humanoid", message, "Import that skeleton, and animate it.")
        if why := why_not_humanoid(replace(source, roles={**source.roles, **recast})):
            message = f'"{model}" takes only its own skeleton, and this rig is not humanoid: {why}.'
            cure = "Use a model that retargets or, if it is humanoid, name its limbs with {roles}."
            raise refusal("not-humanoid", message, cure)
    return Retarget(source, target, chosen)


def leaders_by_name(character: Character, retarget: Retarget) -> dict[str, str]:
    """For each of the model's joints that follows a bone, that bone."""
    names = retarget.target.figure.names
    return {names[j]: character.bone_names[retarget.sources[j]] for j in sorted(retarget.sources)}
