"""What the interface remembers while a file is open. None of it is saved, or holds Blender data."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import bpy
from bpy.types import Context, Depsgraph, PropertyGroup, Scene

from ..export.preview import Previewer
from ..geometry.conventions import CONVENTIONS
from ..scene import current
from ..scene.settings.declaring import declared, props
from . import focus, preferences

previewer = Previewer()
last_paths: dict[int | None, str] = {}
"""Where each rig was last exported to, and under None, where any was."""
edits = {"keys": 0, "places": 0}
"""How often the user has changed keys, and how often those or the place of anything."""
_borrowers: list[None] = []
_TABS = [
    ("PROMPTS", "Timing", "What happens when", 0),
    ("PATH", "Path", "Where the character goes, and on what ground", 1),
    ("POSES", "Poses", "The poses that the motion passes through", 2),
    ("PINS", "Pins", "Hands and feet that follow objects", 3),
]


def redraw() -> None:
    for window in current.manager().windows:
        for area in window.screen.areas:
            if area.type in ("VIEW_3D", "DOPESHEET_EDITOR"):
                area.tag_redraw()


def _set_token(_view: PropertyGroup, token: str) -> None:
    preferences.token = token


@declared
class MMCP_PG_view(PropertyGroup):
    show_overlay: bool = props.BoolProperty(
        name="Show in Viewport",
        description="Draw the heading, the path, pins and poses, and the prompts on the Timeline",
        default=True,
        update=lambda _view, _context: redraw(),
    )
    convention: str = props.EnumProperty(
        name="Show As",
        description="The tool in whose axes and units to show the root",
        items=[
            (name.upper(), convention.label, convention.description, number)
            for number, (name, convention) in enumerate(CONVENTIONS.items())
        ],
    )
    tab: str = props.EnumProperty(name="Show", description="What to direct", items=_TABS)
    show_notes: bool = props.BoolProperty(
        name="Notes", description="Also list the notes on what was done"
    )
    token: str = props.StringProperty(
        name="Token",
        description="The server's token, if it wants one. It is forgotten when Blender closes",
        subtype="PASSWORD",
        options={"SKIP_SAVE"},
        get=lambda _view: preferences.token,
        set=_set_token,
    )


CLASSES = (MMCP_PG_view,)


def view(context: Context) -> MMCP_PG_view:
    return cast(MMCP_PG_view, getattr(current.manager(context), "mmcp"))  # noqa: B009


@contextmanager
def only_looking() -> Iterator[None]:
    """The updates that come from borrowing the scene are not the user's edits."""
    current.layer().update()
    _borrowers.append(None)
    try:
        yield
    finally:
        current.layer().update()
        _borrowers.pop()


def _after_update(scene: Scene, graph: Depsgraph) -> None:
    if _borrowers:
        return
    focus.forget_wearers()
    focus.note(graph.view_layer.objects.active if graph.view_layer else None)
    keyed = graph.id_type_updated("ACTION")
    if keyed or graph.id_type_updated("ARMATURE"):
        previewer.forget()
    # While a mesh is being painted or edited, its skin is read again only once that ends.
    if graph.id_type_updated("MESH") and bpy.context.mode in ("OBJECT", "POSE"):
        previewer.forget_skins()
    if keyed or any(u.is_updated_transform or u.is_updated_geometry for u in graph.updates):
        previewer.forget_routes()
        edits["places"] += 1
    edits["keys"] += keyed
    previewer.edited(scene.frame_current_final)


def _after_undo(*_: object) -> None:
    previewer.forget()
    edits.update({kind: count + 1 for kind, count in edits.items()})


def forget(*_: object) -> None:
    _after_undo()
    focus.forget()
    last_paths.clear()


HANDLERS = (
    ("depsgraph_update_post", _after_update),
    ("undo_post", _after_undo),
    ("redo_post", _after_undo),
    ("load_pre", forget),
)


def register() -> None:
    bpy.types.WindowManager.mmcp = props.PointerProperty(  # type: ignore[attr-defined]
        name="MMCP", description="How MMCP Export shows things", type=MMCP_PG_view
    )


def unregister() -> None:
    del bpy.types.WindowManager.mmcp  # type: ignore[attr-defined]
    forget()
