"""Make a file the open scene, with nothing left of the one before."""

from dataclasses import dataclass, field
from pathlib import Path

import bpy

from ..findings import Finding, Refusal, refusal
from ..protocol.files import cannot_read
from ..scene import current
from ..scene.settings import properties
from . import blend, bvh, fbx, gltf
from .takes import Takes


@dataclass(frozen=True)
class Needs:
    """What an export will use of a file, so that the rest need not be built."""

    actions: tuple[str, ...] = ()
    first_take: bool = True
    all_takes: bool = False
    most_frames: int | None = None

    def pick(self, takes: list[str]) -> list[str]:
        # An importer may add the object's name to a take's, or cut it.
        found = [[t for t in takes if a.startswith(t) or t.startswith(a)] for a in self.actions]
        if self.all_takes or not all(found):
            return takes
        return [*takes[: self.first_take], *(take for own in found for take in own)]


@dataclass
class Opened:
    findings: list[Finding] = field(default_factory=list)
    companions: list[Path] = field(default_factory=list)
    """The other files that the scene was read from."""
    takes: Takes | None = None
    """Only for a file that was imported."""
    take_names: list[str] = field(default_factory=list)


def load(path: Path, *, scripts: bool = False, needs: Needs | None = None) -> Opened:
    """Open a .blend, or import another file with its own rate and range. With no `needs`, whole."""
    suffix, opened = path.suffix.lower(), Opened()
    try:
        with path.open("rb") as stream:
            if not stream.read(1):
                raise refusal("cannot-load", "The file is empty.", "Save or copy it again.")
    except OSError as problem:
        raise cannot_read(path, problem) from None
    if suffix not in (".blend", ".bvh", ".fbx", ".glb", ".gltf", ".vrm"):
        message = "This is not a .blend, .fbx, .glb, .gltf, .vrm or .bvh file."
        raise refusal("unknown-format", message, "Import it in Blender, and save a .blend.")
    # Blender drops a library override of a property that is not declared while the file opens.
    properties.declare()
    try:
        if suffix == ".blend":
            opened.companions = blend.load(path.absolute(), scripts=scripts, whole=needs is None)
            return opened
        empty_scene()
        _import(path.absolute(), needs, opened)
    except RuntimeError as problem:
        raise _unreadable(str(problem)) from None
    opened.takes = takes = Takes(current.scene(), stated=suffix in (".bvh", ".fbx"))
    opened.findings += takes.show() if needs else takes.show_all_at_one_rate()
    return opened


def _import(path: Path, needs: Needs | None, opened: Opened) -> None:
    if (suffix := path.suffix.lower()) == ".bvh":
        bvh.load(path, needs.most_frames if needs else None, opened.findings)
    elif suffix == ".fbx":
        fbx.load(path)
    else:
        opened.take_names, opened.companions = gltf.load(path, needs.pick if needs else None)


def empty_scene() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def _unreadable(said: str) -> Refusal:
    lines = [line for line in said.splitlines() if line.strip() and not line.startswith("Location")]
    cause = (lines or ["no reason given"])[-1].removeprefix("Error: ").strip().rstrip(".")
    message = f"Blender cannot read this file: {cause}."
    return refusal(
        "cannot-load",
        message,
        f"It may be damaged, or too new for Blender {bpy.app.version_string}.",
    )
