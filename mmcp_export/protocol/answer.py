"""A server's answer: glTF, read by the official client."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..findings import Refusal, refusal
from .json_input import parse_json
from .server import client

MAX_JOINT_FRAMES = 20_000_000
_EXTENSION = "MMCP_motion"
# The client's parser does not check a document first, so a damaged one can raise any of these.
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


@dataclass(frozen=True)
class Sample:
    names: list[str]
    parents: list[str | None]
    rest_positions: NDArray[Any]
    rest_rotations: NDArray[Any]
    """Quaternions, each local to its parent."""
    rotations: NDArray[Any]
    """Matrices, each local to its parent: (frames, joints, 3, 3)."""
    root_positions: NDArray[Any]
    fps: float


def parse_document(data: bytes) -> Any:
    """The JSON of a request, a capabilities document, a .gltf or a .glb."""
    if data[:4] != b"glTF":
        return parse_json(data).value
    try:
        return client().glb_to_gltf(data)
    except (*_DAMAGE, RecursionError) as problem:
        raise _damaged(problem) from None


def is_gltf(document: Any) -> bool:
    return isinstance(document, dict) and "asset" in document


def read_samples(document: Any) -> list[Sample]:
    extensions = document.get("extensions")
    if not isinstance(extensions, dict) or _EXTENSION not in extensions:
        message = f"This glTF is not a server's answer: it has no {_EXTENSION} extension."
        raise refusal("foreign-file", message, "Open it with File > Import > glTF.")
    try:
        frames = sum(int(s.get("num_frames", 0)) for s in extensions[_EXTENSION].get("samples", []))
        if frames * len(document["nodes"]) > MAX_JOINT_FRAMES:
            message = f"The answer is over the limit of {MAX_JOINT_FRAMES} joint poses."
            raise refusal("too-large", message)
        rests = {n.get("name"): n.get("rotation", (0, 0, 0, 1)) for n in document["nodes"]}
        with np.errstate(all="ignore"):
            return [_sample(motion, rests) for motion in client().parse_gltf_samples(document)]
    except _DAMAGE as problem:
        raise _damaged(problem) from None


def _sample(motion: Any, rests: dict[str, Any]) -> Sample:
    names, parents = motion["joint_names"], [parent for _, parent in motion["hierarchy"]]
    if parents.count(None) != 1 or len(set(names)) < len(names) or set(map(type, names)) != {str}:
        raise ValueError("its joints are not one tree with a name for each")
    sample = Sample(
        names,
        parents,
        np.array([motion["rest_positions"][name] for name in names], float),
        np.array([rests[name] for name in names], float).reshape(-1, 4),
        motion["local_rot_mats"].astype(float),
        motion["local_translations"][:, parents.index(None)].astype(float),
        float(motion["fps"]),
    )
    numbers = sample.rest_positions, sample.rest_rotations, sample.rotations, sample.root_positions
    if not all(part.size and (abs(part) < 1e9).all() for part in numbers):
        raise ValueError("it has no frames, or values that are not finite")
    if not 0.01 < sample.fps < 1e4:
        raise ValueError(f"its rate is {sample.fps:g} fps")
    return sample


def _damaged(problem: Exception) -> Refusal:
    cause = f"{problem} is missing" if isinstance(problem, KeyError) else problem
    return refusal("bad-answer", f"The answer is damaged: {cause}.", "Ask the server again.")
