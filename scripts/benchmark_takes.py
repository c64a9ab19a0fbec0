"""The benchmark's rows on landing takes."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import benchmark_scenes as scenes
import walker
from benchmark_tools import CONTEXT, OPERATORS, SHARED, Rows, best, export, ratio, row, step_frames

from mmcp_export.batch.scene_requests import rigs_to_animate
from mmcp_export.formats import opening
from mmcp_export.importer.pipeline import Destination, bringing_in
from mmcp_export.scene.takes import review
from mmcp_export.ui.sliced_work import Landing

_CONTROL_RIGS = {
    "Auto-Rig Pro": "rigs/arp_rig.blend",
    "Mesh2Motion": "rigs/m2m_rig_human.blend",
    "BlenRig": "wild/blenrig_biped.blend",
}


def import_rows(folder: Path) -> Rows:
    scenes.animated_rig(77, 300)
    export(folder)
    answer = folder / "answer.gltf"
    answer.write_text(json.dumps(echo(json.loads((folder / "request.json").read_text()))))
    ours = landing_time(CONTEXT.object, answer, 9)
    opening.empty_scene()
    CONTEXT.scene.render.fps = 30
    (theirs,) = best(partial(OPERATORS.import_scene.gltf, filepath=str(answer)), rounds=9)
    yield ratio(
        "Import of 77 joints, 300 frames: ours / the glTF importer", ours, theirs, "at most", 1
    )


def landing_time(rig: Any, answer: Path, rounds: int) -> float:
    def once() -> float:
        review.discard(rig)
        return best(partial(OPERATORS.import_scene.mmcp, filepath=str(answer)), rounds=1)[0]

    return min(once() for _ in range(rounds))


def take_rows(folder: Path) -> Rows:
    answer = _walk(folder)
    rig = scenes.pinned_character(300)
    ours = landing_time(rig, answer, 9)
    (bare,) = best(step_frames, rounds=5)
    case = (
        "A take of 300 frames with a pin, onto 20,000 skinned vertices: ours / stepping through it"
    )
    yield ratio(case, ours, bare, "at most", 1)
    rig = scenes.rigify_human()
    yield from _on_controls("Rigify", rig, answer, 4)
    review.discard(rig)
    work, seconds = Landing(bringing_in(answer, Destination(CONTEXT.scene, folder, [rig]))), []
    while not work.is_over:
        seconds += best(work.step, rounds=1)
    yield row("The same in a window's steps: the longest", max(seconds), " s", "at most", 0.25)


def control_rig_rows(folder: Path) -> Rows:
    for name, file in _CONTROL_RIGS.items():
        if (SHARED / file).exists():
            opening.load(SHARED / file)
            scenes.select_only(rig := rigs_to_animate(None)[0])
            yield from _on_controls(name, rig, _walk(folder), 6)


def _walk(folder: Path) -> Path:
    (path := folder / "answer.gltf").write_text(json.dumps(walker.answer(*walker.walk(300)[:2])))
    return path


def _on_controls(name: str, rig: Any, answer: Path, target: float) -> Rows:
    CONTEXT.scene.render.fps, CONTEXT.scene.frame_end = 30, 300
    first, again = (landing_time(rig, answer, 1) for _ in range(2))
    (bare,) = best(step_frames, rounds=1)
    yield ratio(
        f"A first take of 300 frames onto {name} / its bare loop", first, bare, "at most", target
    )
    yield ratio("The next take, which needs no probing", again, bare, "at most", target)


def echo(request: Any) -> Any:
    """The SDK's own glTF for a motion that repeats the request's reference."""
    clip = request["segments"][0]
    return walker.answer(clip["rotations"], clip["root_positions"], request["skeleton"])
