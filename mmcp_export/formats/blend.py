"""Open and save .blend files, losing nothing."""

import errno
import os
import shutil
import sys
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import bpy
from bpy.types import ID

from ..findings import Finding, info, listed, refusal, warning
from ..protocol.files import cannot_write, is_same_file, replacing
from ..scene.settings import properties

# A compressed file ends in its seek table's magic number, and a plain one in an empty block.
_END_OF_ZSTD, _LAST_BLOCK, _TAIL = b"\xb1\xea\x92\x8f", b"ENDB", 32
# Blender keeps these without users, or makes them anew.
_OWN_UPKEEP = ("Library", "Screen", "WorkSpace", "WindowManager", "Scene", "Key")


def load(path: Path, *, scripts: bool, whole: bool) -> list[Path]:
    """Returns its libraries. `whole` keeps its workspaces too, for a file that will be saved."""
    try:
        bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=whole, use_scripts=scripts)
    except RuntimeError:
        # Blender also raises for trifles, such as a render engine that it does not have.
        if not is_same_file(path, bpy.data.filepath):
            raise
    return libraries()


def libraries() -> list[Path]:
    return [Path(bpy.path.abspath(library.filepath)) for library in bpy.data.libraries]


def recover_settings() -> list[Finding]:
    """Get back the overridden settings of a file that Blender opened before we were loaded."""
    overridden = any(o.override_library and o.type == "ARMATURE" for o in bpy.data.objects)
    if properties.is_declared() or not overridden or not bpy.data.filepath:
        return []
    blenders = takewhile(lambda word: word != "--", sys.argv)
    scripts = sum(word in ("-P", "--python", "--python-expr", "--python-text") for word in blenders)
    # Opening it again would undo what another script, or a choice of scene, has done.
    if scripts == 1 and bpy.app.background and not {"-S", "--scene"} & set(sys.argv):
        properties.declare()
        with suppress(RuntimeError):
            bpy.ops.wm.revert_mainfile()
        return []
    message = "Settings that are stored on a library override may not have been loaded."
    return [warning("settings-not-loaded", message, "Give the file as INPUT.")]


def version_findings(output: Path) -> list[Finding]:
    """An older Blender drops what it does not know, so it may not replace a newer one's file."""
    theirs = tuple(bpy.data.version)[:2]
    if not bpy.data.filepath or theirs <= tuple(bpy.app.version)[:2]:
        return []
    message = "The scene was saved by Blender {}.{}".format(*theirs)
    message += f", and {bpy.app.version_string} may drop parts of it."
    if is_same_file(output, bpy.data.filepath):
        raise refusal("newer-file", message, "Write to another file, or use that Blender.")
    return [warning("newer-file", message, "Use that Blender, or check the result.")]


def check_output(output: Path) -> None:
    if any(is_same_file(output, library) for library in libraries()):
        message = f'"{output}" is a library that the scene links from.'
        raise refusal("cannot-write", message, "Choose another output path.")


def unused() -> list[ID]:
    """The local data-blocks that a save would drop."""
    blocks = (block for block in bpy.data.user_map() if not block.users and not block.library)
    return [block for block in blocks if type(block).__name__ not in _OWN_UPKEEP]


def keep(blocks: list[ID]) -> list[Finding]:
    for block in blocks:
        block.use_fake_user = True
    message = (
        f"So that they stay in the file, these got a fake user: {listed(b.name for b in blocks)}."
    )
    return [info("unused-kept", message)] if blocks else []


def save(path: Path) -> list[Finding]:
    """A file that is there is kept as .blend1, as Blender keeps it."""
    findings = []
    with replacing(path) as temporary:
        try:
            bpy.ops.wm.save_as_mainfile(filepath=str(temporary), copy=True)
        except RuntimeError as problem:
            raise cannot_write(path, _cause(str(problem))) from None
        finally:
            Path(f"{temporary}@").unlink(missing_ok=True)
        if not _is_whole(temporary):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if path.is_file():
            with replacing(backup := Path(f"{os.path.realpath(path)}1")) as copy:
                shutil.copy2(path, copy)
            findings.append(info("backup-kept", f'The file that was there is now "{backup.name}".'))
    return findings


def _is_whole(path: Path) -> bool:
    """Blender does not notice when a compressed file is cut short."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL, 0))
        tail = file.read()
    return tail.endswith(_END_OF_ZSTD) or _LAST_BLOCK in tail


def _cause(said: str) -> OSError:
    """Blender's words name its own temporary file, and hold the system's."""
    known = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EACCES, errno.EROFS)
    code = next((code for code in known if os.strerror(code) in said), 0)
    if os.strerror(errno.ENOENT) in said:  # It could not write, and then missed its own file.
        code = errno.ENOSPC
    return OSError(code, os.strerror(code) if code else said.strip().removeprefix("Error: "))
