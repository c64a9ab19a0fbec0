"""Real SDK servers on loopback, around backbones that need no trained model."""

import asyncio
import json
import socket
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import uvicorn
from mathutils import Matrix, Quaternion
from motionmcp import Backbone, ModelSpec, MotionResult, ProtocolError, build_app, client
from walker import t_pose

from .running import load

_CONSTRAINTS = ["root_path", "effector_target", "pose_keyframe"]


def generous_spec(**changes):
    fields = {
        "id": "kimodo-soma-rp",
        "fps": 30,
        "canonical_skeleton": t_pose(),
        "supports_retargeting": True,
        "supports_loop": True,
        "supports_segment_seed": True,
        "supports_keyframe_reduction": True,
        "supported_constraints": [*_CONSTRAINTS, "ground_height"],
        "supported_segments": [
            "text",
            "unconditioned",
            "pose",
            "motion_reference",
            "video_reference",
        ],
    }
    return ModelSpec(**fields | changes)


def strict_spec(**changes):
    return generous_spec(supports_retargeting=False, **changes)


def spec_from(published):
    return ModelSpec(**{k: v for k, v in published.items() if k in ModelSpec.model_fields})


class Echo(Backbone):
    """Answers with the request's own poses, each held until the next."""

    def __init__(self, spec):
        self.spec, self.faults, self.calls = spec, [], 0

    def capabilities(self):
        return self.spec

    async def generate(self, request):
        self.calls += 1
        if self.faults:
            raise self.faults.pop(0)
        if (
            not self.spec.supports_retargeting
            and request.timing
            and request.timing.fps != self.spec.fps
        ):
            raise ProtocolError("invalid_options", f"only {self.spec.fps:g} fps")
        names = [joint.name for joint in request.skeleton.joints]
        turns = np.tile([0.0, 0, 0, 1], (request.total_frames, len(names), 1))
        root = np.tile(request.skeleton.joints[0].rest_translation, (request.total_frames, 1))
        for clip in request.segments[:1]:
            if clip.type == "motion_reference" and clip.skeleton is None:
                rows = (
                    np.linspace(0, len(clip.rotations) - 1, clip.duration_frames)
                    .round()
                    .astype(int)
                )
                columns = [names.index(name) for name in clip.joint_names]
                turns[: len(rows), columns] = np.array(clip.rotations)[rows]
                root[: len(rows)] = np.array(clip.root_positions)[rows]
        for key in (c for c in request.constraints if c.type == "pose_keyframe"):
            for name, turn in key.joint_rotations.items():
                turns[key.frame :, names.index(name)] = turn
            root[key.frame :] = key.root_position or root[key.frame]
        count = request.options.num_samples if request.options else 1
        roots = [root + np.array([n, 0, 0]) for n in range(count)]
        return MotionResult(np.array([turns] * count, np.float32), np.array(roots, np.float32))


@dataclass
class Server:
    url: str
    backbone: Echo
    app: object

    def answer(self, request):
        """Raises unless the server answers 200."""
        return client.generate(self.url, request)


@contextmanager
def serving(backbone, wrap=lambda app: app):
    app = build_app(backbone)
    server = uvicorn.Server(uvicorn.Config(wrap(app), log_level="critical"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        try:
            yield Server(f"http://127.0.0.1:{listener.getsockname()[1]}", backbone, app)
        finally:
            server.should_exit = True
            thread.join()


def recording(seen):
    """For `serving`: adds the ASGI scope of each HTTP request to `seen`."""

    def wrap(app):
        async def recorded(scope, receive, send):
            seen.extend([scope] * (scope["type"] == "http"))
            await app(scope, receive, send)

        return recorded

    return wrap


class OpenServer(Echo):
    """Behaves as the open Kimodo server's code does. Its `motion` plays from the origin."""

    def __init__(self, spec, turns, root, seconds=0):
        super().__init__(spec)
        self.turns, self.root, self.seconds, self.requests = turns, root, seconds, []
        self.holds, self.obeys = False, True

    async def generate(self, request):
        self.requests.append(request)
        await asyncio.sleep(self.seconds)
        while self.holds:
            await asyncio.sleep(0.05)
        if self.faults:
            raise self.faults.pop(0)
        assert all(constraint.type != "effector_target" for constraint in request.constraints)
        lengths = [segment.duration_frames for segment in request.segments]
        transition = request.options.transition_frames if request.options else 5
        assert request.total_frames > 1 and (lengths or [5])[0] > 4
        assert 0 < transition <= min(lengths[:-1], default=transition)
        rows = np.minimum(np.arange(request.total_frames), len(self.root) - 1)
        count = request.options.num_samples if request.options else 1
        samples = [(self.turns[rows], self.root[rows] * (1, 1, 1 + n)) for n in range(count)]
        if self.obeys:
            samples = [roughly_as_asked(request, *sample) for sample in samples]
        return MotionResult(*(np.array(part, np.float32) for part in zip(*samples, strict=True)))


def roughly_as_asked(request, turns, root):
    """It follows the path, and comes nine tenths of the way to each key pose."""
    frames, names = np.arange(len(root)), [joint.name for joint in request.skeleton.joints]
    for path in (c for c in request.constraints if c.type == "root_path" and c.frames[1:]):
        along = [np.interp(frames, path.frames, axis) for axis in np.array(path.positions_xz).T]
        root[:, ::2] = np.column_stack(along) + 0.02 * np.sin(frames / 9)[:, None]
        headings = np.interp(frames, path.frames, path.heading_radians or [0] * len(path.frames))
        turned = (
            Quaternion((0, 1, 0), heading) @ Quaternion(turn[[3, 0, 1, 2]])
            for heading, turn in zip(headings, turns[:, 0], strict=True)
        )
        turns[:, 0] = np.array(list(turned))[:, [1, 2, 3, 0]]
    for pose in (c for c in request.constraints if c.type == "pose_keyframe"):
        pull = 0.9 * np.exp(-(((frames - pose.frame) / 8) ** 2))[:, None]
        root += pull * (pose.root_position - root[pose.frame])
        for name, turn in pose.joint_rotations.items():
            own = turns[:, names.index(name)]
            own += pull * (np.sign(own @ turn)[:, None] * turn - own)
    return turns / np.linalg.norm(turns, axis=2, keepdims=True), root


def soma_like():
    """`t_pose`, with the names by which the open server's skeleton is known."""
    text = json.dumps(t_pose()).replace("Pelvis", "Hips").replace("Back3", "Chest")
    return json.loads(text.replace('Toe"', 'ToeBase"'))


@contextmanager
def holding(backbone):
    """It answers nothing meanwhile, however slow the machine is."""
    backbone.holds = True
    try:
        yield
    finally:
        backbone.holds = False


def replaying(shared, answer):
    """The open server's twin, with real model output as its motion."""
    model = load(shared / "kimodo-soma30.capabilities.json")["models"][0]
    motion = client.parse_gltf(load(shared / "answers" / f"{answer}.gltf"))
    turns = [[Matrix(m.tolist()).to_quaternion() for m in row] for row in motion["local_rot_mats"]]
    return OpenServer(
        spec_from(model), np.array(turns)[..., [1, 2, 3, 0]], motion["posed_joints"][:, 0]
    )
