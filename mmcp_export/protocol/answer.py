"""A server's answer: glTF, read by the official client."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..findings import Finding, Refusal, info, refusal
from .json_input import parse_json
from .server import Server, client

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
    translations: NDArray[Any]
    """Each local to its parent: (frames, joints, 3)."""
    fps: float
    contacts: NDArray[Any]
    """What the answer claims: (frames, joints)."""
    key_times: list[float]
    """In seconds, if the answer has fewer keys than frames."""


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
        _check_buffers(document)
        rests = {n.get("name"): n.get("rotation", (0, 0, 0, 1)) for n in document["nodes"]}
        with np.errstate(all="ignore"):
            pairs = zip(client().parse_gltf_samples(document), document["animations"], strict=True)
            return [
                _sample(m, rests, _sparse_times(document, clip, m["num_frames"]))
                for m, clip in pairs
            ]
    except _DAMAGE as problem:
        raise _damaged(problem) from None


def _check_buffers(document: Any) -> None:
    """The client reads what there is of a buffer that is cut short."""
    for buffer in document.get("buffers", []):
        if len(buffer.get("uri", "").partition(",")[2]) * 3 // 4 < buffer.get("byteLength", 0):
            raise ValueError("a buffer is cut short")


def _sparse_times(document: Any, clip: Any, frames: int) -> list[float]:
    """The client fills in every frame, and does not say which were keys."""
    accessors = [document["accessors"][index] for index in {s["input"] for s in clip["samplers"]}]
    if 2 * max(accessor["count"] for accessor in accessors) > frames:
        return []
    buffers = [base64.b64decode(buffer["uri"].partition(",")[2]) for buffer in document["buffers"]]
    times: set[float] = set()
    for accessor in accessors:
        view = document["bufferViews"][accessor["bufferView"]]
        start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        times.update(
            np.frombuffer(buffers[view["buffer"]], "<f4", accessor["count"], start).tolist()
        )
    return sorted(time for time in times if 0 <= time < 1e6)


def _sample(motion: Any, rests: dict[str, Any], key_times: list[float]) -> Sample:
    names, parents = motion["joint_names"], [parent for _, parent in motion["hierarchy"]]
    if parents.count(None) != 1 or len(set(names)) < len(names) or set(map(type, names)) != {str}:
        raise ValueError("its joints are not one tree with a name for each")
    sample = Sample(
        names,
        parents,
        np.array([motion["rest_positions"][name] for name in names], float),
        np.array([rests[name] for name in names], float).reshape(-1, 4),
        motion["local_rot_mats"].astype(float),
        motion["local_translations"].astype(float),
        float(motion["fps"]),
        motion["foot_contacts"],
        key_times,
    )
    numbers = sample.rest_positions, sample.rest_rotations, sample.rotations, sample.translations
    if not all(part.size and (abs(part) < 1e9).all() for part in numbers):
        raise ValueError("it has no frames, or values that are not finite")
    if not 0.01 < sample.fps < 1e4:
        raise ValueError(f"its rate is {sample.fps:g} fps")
    return sample


def _damaged(problem: Exception) -> Refusal:
    cause = f"{problem} is missing" if isinstance(problem, KeyError) else problem
    return refusal("bad-answer", f"The answer is damaged: {cause}.", "Ask the server again.")


def answers_in(reply: Any, body: Any, server: Server) -> list[Any]:
    """For each request of `body`, an answer that has been read through, or else a `Refusal`."""
    results: Any = [{"gltf": reply}]
    if "requests" in body:
        results = reply.get("results") if isinstance(reply, dict) else None
        if not isinstance(results, list) or len(results) != len(body["requests"]):
            raise refusal("bad-answer", "The server did not answer each request of the batch.")
    return [_checked(result if isinstance(result, dict) else {}, server) for result in results]


def _checked(result: dict[str, Any], server: Server) -> Any:
    if isinstance(problem := result.get("error"), dict):
        return server.refusal(problem)
    gltf = result.get("gltf")
    if not is_gltf(gltf) or not _extension(gltf):
        return refusal("bad-answer", "The server's answer holds no motion.", "Check the address.")
    try:
        read_samples(gltf)
    except Refusal as refused:
        return refused
    return gltf


def _extension(document: Any) -> dict[str, Any]:
    extensions = document.get("extensions")
    found = extensions.get(_EXTENSION) if isinstance(extensions, dict) else None
    return found if isinstance(found, dict) else {}


def notes_of(document: Any) -> list[Finding]:
    """What the server has to say about a sound answer."""
    owners = [_extension(document), *_extension(document).get("samples", [])]
    lists = (owner.get("notes") for owner in owners if isinstance(owner, dict))
    notes = [note for found in lists if isinstance(found, list) for note in found]
    texts = (note.get("message", note) if isinstance(note, dict) else note for note in notes)
    return [
        info("server-note", f"The server says: {text}") for text in dict.fromkeys(map(str, texts))
    ][:20]
