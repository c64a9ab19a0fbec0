"""Print the speed of export, preview, batch and import, as ratios from one run.

python scripts/benchmark.py [export] [scaling] [rigify] [import] [takes] [controls]
                            [batch] [files] [shot]

The memory rows need Linux, and some rows need MMCP_SHARED.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from environment import ROOT, ensure_blender

ensure_blender()

import benchmark_scenes as scenes  # noqa: E402
import bpy  # noqa: E402
from benchmark_takes import control_rig_rows, import_rows, take_rows  # noqa: E402
from benchmark_tools import (  # noqa: E402
    CONTEXT,
    OPERATORS,
    SHARED,
    Rows,
    best,
    best_in,
    export,
    ratio,
    row,
    saved,
    step_frames,
)

import mmcp_export  # noqa: E402
from mmcp_export.batch.scene_requests import export_file  # noqa: E402
from mmcp_export.cli import arguments, exporting  # noqa: E402
from mmcp_export.cli.terminal import silenced  # noqa: E402
from mmcp_export.formats import opening  # noqa: E402
from mmcp_export.importer.pipeline import Destination, bring_in  # noqa: E402
from mmcp_export.protocol.files import write_text  # noqa: E402
from mmcp_export.ui import results, session  # noqa: E402
from mmcp_export.ui.overlays import drawing  # noqa: E402

BATCH_FILES = 200
WILD = SHARED / "wild"


def export_rows(folder: Path) -> Rows:
    rig = scenes.animated_rig(77, 300)
    bvh = partial(
        OPERATORS.export_anim.bvh, filepath=str(folder / "a.bvh"), frame_start=1, frame_end=300
    )
    ours, bare, theirs = best(partial(export, folder), step_frames, bvh)
    case = "77 bones, 300 frames, baked keys alone: ours / the bare `frame_set` loop"
    yield ratio(case, ours, bare, "at most", 0.6)
    yield ratio("The same: the BVH exporter / ours", theirs, ours, "at least", 1)
    rig.pose.bones["Head"].constraints.new("LIMIT_SCALE")
    ours, bare = best(partial(export, folder), step_frames)
    yield ratio("The same with a constraint: ours / the bare loop", ours, bare, "at most", 1.3)
    light = saved(folder / "light.blend")
    scenes.add_heavy_mesh(rig)
    (ours,), (heavy,) = best_in([light, saved(folder / "heavy.blend")], partial(export, folder))
    (theirs,) = best(bvh, rounds=1)
    yield ratio("With the heavy mesh: ours / ours without it", heavy, ours, "at most", 1.3)
    yield ratio("With the heavy mesh: the BVH exporter / ours", theirs, heavy, "at least", 50)


def megabytes(field: str, process: str = "self") -> float:
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return sum(int(line.split()[1]) / 1024 for line in lines if line.startswith(field))


def scaling_rows(folder: Path) -> Rows:
    scenes.animated_rig(77, 300)
    small = saved(folder / "small.blend")
    for case, size in (("10 times the frames", (77, 3000)), ("10 times the bones", (770, 300))):
        scenes.animated_rig(*size)
        files = [small, saved(folder / "large.blend")]
        (base, bare_base), (ours, bare) = best_in(files, partial(export, folder), step_frames)
        most = 12 if "frames" in case else round(bare / bare_base, 1)
        yield ratio(f"{case} / the first row", ours, base, "at most", most)
        times = f"{bare:.3g} s / {bare_base:.3g} s"
        yield f"| {case}: the bare loop's own growth | {bare / bare_base:.3g}× | | | {times} |"
        if sys.platform == "linux":
            yield row(
                f"{case}: peak memory above Blender's", memory_above(folder), " MB", "at most", 300
            )


def memory_above(folder: Path) -> float:
    line = [sys.executable, __file__, "--memory-of", str(folder)]
    return float(subprocess.run(line, capture_output=True, text=True, check=True).stdout)


def memory_of(folder: Path) -> float:
    """Measured in a new process, which has no freed memory to use again."""
    opening.load(folder / "large.blend")
    before = megabytes("VmRSS")
    export(folder)
    return megabytes("VmHWM") - before


def rigify_rows(folder: Path) -> Rows:
    rig = scenes.rigify_human()
    gltf = partial(
        OPERATORS.export_scene.gltf,
        filepath=str(folder / "a.glb"),
        use_selection=True,
        export_animations=False,
    )
    ours, theirs = best(partial(export, folder, False), gltf)
    yield ratio(
        "Rigify human, skeleton and heading: the glTF exporter / ours", theirs, ours, "at least", 3
    )

    def redraw() -> None:
        """What the overlay and the open panel each work out. Blender then draws it."""
        graph = CONTEXT.view_layer.depsgraph
        drawing.drawing_of(rig, CONTEXT.scene, graph)
        now = session.previewer.glance(rig, CONTEXT.scene, graph)
        session.previewer.unkeyed(rig, CONTEXT.scene, now.settings)
        for _ in ("status", "header", "list"):
            results.findings_of(rig)

    OPERATORS.mmcp.check()
    (total,) = best(lambda: [redraw() for _ in range(100)], rounds=9)  # type: ignore[func-returns-value]
    yield row("Rigify human: one redraw of panel and overlay", total * 10, " ms", "at most", 2)


def batch_rows(folder: Path) -> Rows:
    scenes.animated_rig(77, 60)
    (library := folder / "library").mkdir()
    for number in range(BATCH_FILES):
        saved(library / f"{number:03}.blend")
    command = [
        sys.executable,
        "-m",
        "mmcp_export",
        "export",
        "--reference",
        "-o",
        str(folder / "out"),
    ]
    run = partial(subprocess.run, cwd=ROOT, check=True, capture_output=True)
    one, two = best(*(partial(run, [*command, library, "--jobs", n]) for n in "12"), rounds=3)
    yield ratio(
        f"{BATCH_FILES} files of 77 bones and 60 frames: `--jobs 1` / `--jobs 2`",
        one,
        two,
        "at least",
        1.6,
    )
    # One Blender for each file, with no supervisor's start-up added to it.
    alone = "import sys, bpy, mmcp_export.cli as c\n"
    alone += "bpy.ops.wm.open_mainfile(filepath=sys.argv[1]); c.main(sys.argv[2:])"
    (each,) = best(
        lambda: [run([sys.executable, "-c", alone, p, *command[3:]]) for p in library.iterdir()],
        rounds=1,
    )
    yield ratio("The same: a Blender for each file / `--jobs 1`", each, one, "at least", 5)
    if sys.platform == "linux":
        sizes: list[float] = []
        with subprocess.Popen([*command, library], cwd=ROOT, stdout=subprocess.DEVNULL) as process:
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            while process.poll() is None:
                if workers := children.read_text().split():
                    sizes.append(
                        sum(megabytes("VmRSS", pid) for pid in (str(process.pid), *workers))
                    )
                time.sleep(0.05)
        quarter = len(sizes) // 4
        growth = max(sizes[-quarter:]) / max(sizes[quarter : 2 * quarter])
        yield row(
            "The same: memory in the last quarter / in the second", growth, "×", "at most", 1.05
        )


def file_rows(folder: Path) -> Rows:
    """The whole job in a worker that has started: file in, request out."""

    def whole(path: Path, *more: str) -> None:
        args = arguments.parse(["export", str(path), "-o", str(folder / "a.json"), *more])
        for item in export_file(path, exporting.options_of(args, None)).items:
            write_text(folder / "a.json", item.text or "")

    def just_open(importer: Any, path: Path) -> None:
        opening.empty_scene()
        importer(filepath=str(path))

    scenes.animated_rig(60, 1000)
    OPERATORS.export_anim.bvh(filepath=str(path := folder / "a.bvh"), frame_start=1, frame_end=1000)
    path = WILD / "animated_drawings_dance.bvh" if WILD.is_dir() else path
    ours, theirs = best(
        partial(whole, path, "--reference"),
        partial(just_open, OPERATORS.import_anim.bvh, path),
        rounds=3,
    )
    yield ratio(
        "A BVH of 1,000 frames, file to request / its importer alone", ours, theirs, "at most", 0.4
    )
    if WILD.is_dir():
        path = WILD / "kaykit_barbarian.glb"
        one, every, theirs = best(
            partial(whole, path),
            partial(opening.load, path, needs=opening.Needs(all_takes=True)),
            partial(just_open, OPERATORS.import_scene.gltf, path),
            rounds=3,
        )
        case = "A glTF of 76 takes: its importer alone / our opening of all takes"
        yield ratio(case, theirs, every, "at least", 1)
        case = "Not like with like: its importer, of all / file to request, of one take"
        yield ratio(case, theirs, one, "at least", 3)
    head, _, rows = (folder / "a.bvh").read_text().partition("Frames: 1000")
    timing, first = rows.splitlines()[1:3]
    (path := folder / "long.bvh").write_text(
        f"{head}Frames: 100001\n{timing}\n" + f"{first[:600]}\n" * 100001
    )
    yield row(
        "Refusing a BVH of 100,001 frames",
        best(partial(whole, path), rounds=1)[0],
        " s",
        "at most",
        2,
    )
    joint = {"parent": "0", "rest_translation": [0, 0, 1], "rest_rotation": [0, 0, 0, 1]}
    skeleton = {"joints": [{"name": str(number), **joint} for number in range(20_001)]}
    (path := folder / "wide.json").write_text(json.dumps({"skeleton": skeleton}))
    (seconds,) = best(partial(bring_in, path, Destination(CONTEXT.scene, folder)), rounds=1)
    yield row("Refusing a request of 20,001 joints", seconds, " s", "at most", 2)


def shot_rows(folder: Path) -> Rows:
    files = []
    for count in (100, 1000):
        scenes.add_waypoints(scenes.animated_rig(21, 1000), count)
        files.append(saved(folder / f"{count}.blend"))
    (few,), (many,) = best_in(files, partial(export, folder, False))
    yield ratio("1,000 waypoints / 100", many, few, "at most", 12)
    if sys.platform == "linux":
        scenes.add_terrain(scenes.animated_rig(21, 300))
        saved(folder / "large.blend")
        case = "Ground of a million faces: peak memory above Blender's"
        yield row(case, memory_above(folder), " MB", "at most", 500)


CASES = {
    "export": export_rows,
    "scaling": scaling_rows,
    "import": import_rows,
    "takes": take_rows,
    "controls": control_rig_rows,
    "batch": batch_rows,
    "rigify": rigify_rows,
    "files": file_rows,
    "shot": shot_rows,
}

if __name__ == "__main__":
    mmcp_export.register()
    if sys.argv[1:2] == ["--memory-of"]:
        with silenced():
            peak = memory_of(Path(sys.argv[2]))
        print(peak, flush=True)
    elif not set(sys.argv[1:]) <= set(CASES):
        sys.exit(__doc__)
    else:
        print(f"Blender {bpy.app.version_string}, {platform.machine()}, {os.cpu_count()} cores\n")
        print("| Case | Result | Target | | Times |\n|---|---|---|---|---|", flush=True)
        for name in sys.argv[1:] or CASES:
            with tempfile.TemporaryDirectory() as work, silenced():
                rows = list(CASES[name](Path(work)))
            print(*rows, sep="\n", flush=True)
    # The bpy package can hang at exit once Rigify has been enabled.
    os._exit(0)
