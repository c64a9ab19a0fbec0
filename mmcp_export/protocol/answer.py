"""A server's answer: a glTF with an animation for each sample."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy.body import Body
from ..findings import Finding, Refusal, info, listed, refusal, warning
from ..geometry.kinematics import Figure, Motion
from ..geometry.rotations import Array
from .gltf_channels import Track, tracks_of
from .gltf_data import DAMAGE, Accessors, split_glb
from .gltf_skeleton import NodeSkeleton
from .json_input import parse_json
from .server import Server
from .work_limits import check_work

_EXTENSION = "MMCP_motion"
_USUAL_FPS = 30.0
# Keys that are further apart than this many to the second are not frames.
_LEAST_FPS = 12


@dataclass(frozen=True)
class Answer:
    """One sample of an answer, or a clip."""

    figure: Figure
    motion: Motion
    fps: float
    contacts: Array
    """What it claims: (frames, joints)."""
    key_times: list[float]
    """In seconds, if it has fewer keys than frames."""
    findings: tuple[Finding, ...] = ()
    name: str = ""
    body: Body | None = None
    """A clip's anatomy. That of an answer is found from its figure."""


def parse_document(data: bytes) -> tuple[Any, bytes]:
    """The JSON of a request, a capabilities document, a .gltf or a .glb, and a .glb's chunks."""
    try:
        text, chunks = split_glb(data) if data[:4] == b"glTF" else (data, b"")
    except DAMAGE as problem:
        raise _damaged(problem) from None
    return parse_json(text).value, chunks


def is_gltf(document: Any) -> bool:
    return isinstance(document, dict) and "asset" in document


def is_answer(document: Any) -> bool:
    extensions = document.get("extensions")
    return isinstance(extensions, dict) and _EXTENSION in extensions


def read_samples(document: Any, chunks: bytes = b"", folder: Path | None = None) -> list[Answer]:
    """Each animation, as Blender's importer would play it. `folder` is that of its file."""
    try:
        with np.errstate(all="ignore"):
            return _samples(document, Accessors(document, chunks, folder))
    except DAMAGE as problem:
        raise _damaged(problem) from None


def _samples(document: Any, accessors: Accessors) -> list[Answer]:
    animations, extension = document["animations"], _extension(document)
    if not animations:
        raise ValueError("it has no animation")
    tracks = [tracks_of(animation, accessors) for animation in animations]
    skeleton = NodeSkeleton(document, (track.node for own in tracks for track in own))
    samples = extension.get("samples", [])
    counts = [sample.get("num_frames") for sample in samples]
    if not all(count is None or (isinstance(count, int) and count > 0) for count in counts):
        raise ValueError("its number of frames is not above zero")
    if len(samples) != len(animations):
        samples = [{}] * len(animations)
    clocks = [
        _clock(own, extension.get("fps"), sample.get("num_frames"))
        for own, sample in zip(tracks, samples, strict=True)
    ]
    joints = len(skeleton.order)
    for _, _, count in clocks:
        check_work(count, joints)
    check_work(1, joints * sum(count for _, _, count in clocks))
    return [
        _sample(skeleton, own, clock, sample, str(animation.get("name", "")))
        for own, clock, sample, animation in zip(tracks, clocks, samples, animations, strict=True)
    ]


def _clock(tracks: list[Track], fps: float | None, count: int | None) -> tuple[float, float, int]:
    """The first time, the rate and the number of frames: as stated, or as the keys show."""
    first, last = min(t.times[0] for t in tracks), max(t.times[-1] for t in tracks)
    if fps is None:
        keys = max((track.times for track in tracks), key=len)
        fps = round(float((len(keys) - 1) / np.ptp(keys)), 3) if np.ptp(keys) else 0
        fps = fps if fps >= _LEAST_FPS else _USUAL_FPS
    elif count:
        first = 0.0
    if not 0.01 < fps < 1e4:
        raise ValueError(f"its rate is {fps:g} fps")
    return float(first), float(fps), count or round(float(last - first) * fps) + 1


def _sample(
    skeleton: NodeSkeleton,
    tracks: list[Track],
    clock: tuple[float, float, int],
    sample: Any,
    name: str,
) -> Answer:
    (first, fps, count), figure = clock, skeleton.figure
    motion = skeleton.motion(tracks, first + np.arange(count) / fps)
    contacts, claims = np.zeros((count, len(figure.names)), bool), sample.get("foot_contacts")
    for joint, joint_name in enumerate(figure.names if isinstance(claims, dict) else ()):
        if isinstance(flags := claims.get(joint_name), list) and len(flags) == count:
            contacts[:, joint] = flags
    key_times = []
    if 2 * max(len(track.times) for track in tracks) <= count:
        times = np.unique(np.concatenate([track.times for track in tracks])) - first
        key_times = times[(times >= 0) & (times < 1e6)].tolist()
    findings = []
    if scaled := skeleton.scaled_by(tracks):
        message = f"The motion scales {listed(scaled, 3)}, and that is not carried over."
        findings.append(warning("not-kept", message))
    return Answer(figure, motion, fps, contacts, key_times, tuple(findings), name)


def _damaged(problem: Exception) -> Refusal:
    cause = f"{problem} is missing" if isinstance(problem, KeyError) else problem
    return refusal(
        "bad-answer", f"The motion is damaged: {cause}.", "Get it again from its source."
    )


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
