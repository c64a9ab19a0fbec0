"""The walk made by formula, as plain arrays."""

import numpy as np
import walker

from mmcp_export.anatomy.body import body_of
from mmcp_export.geometry.kinematics import Figure, Motion, world_rotations

FPS = 30
JOINTS = walker.t_pose()["joints"]
NAMES = tuple(joint["name"] for joint in JOINTS)


def body(legs=1.0):
    parents = tuple(NAMES.index(joint["parent"]) if joint["parent"] else -1 for joint in JOINTS)
    places = np.zeros((len(NAMES), 3))
    for index, (name, joint) in enumerate(zip(NAMES, JOINTS, strict=True)):
        factor = legs if name.endswith(("Shin", "Foot")) else 1
        places[index] = places[parents[index]] + factor * np.array(joint["rest_translation"])
    places[:, 1] += 0.78 * (legs - 1)
    return body_of(Figure(NAMES, parents, places))[0]


def walk(frames=61):
    """With the frames on which each foot stands."""
    turns, root, contacts = walker.walk(frames)
    return Motion(world_rotations(body().figure, turns), root), contacts
