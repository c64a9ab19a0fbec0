"""What the interface remembers while a file is open. None of it is saved, or holds Blender data."""

from typing import Any, Literal, cast

import bpy
from bpy.app.handlers import persistent
from bpy.types import Context, Depsgraph, Object, Operator, PropertyGroup, Scene

from ..export import pipeline
from ..export.preview import Previewer
from ..findings import Finding
from ..geometry.conventions import CONVENTIONS
from ..scene import current
from ..scene.armature import armature_of
from ..scene.declaring import declared, props
from .labels import with_labels

_LEVELS: dict[str, Literal["INFO", "WARNING", "ERROR"]]
_LEVELS = {"info": "INFO", "warning": "WARNING", "error": "ERROR"}
previewer = Previewer()
checked: dict[int, list[Finding]] = {}
"""The findings of the last check or export, by the rig's `session_uid`."""
last_paths: dict[int | None, str] = {}
"""Where each rig was last exported to, and under None, where any was."""


def redraw(context: Context) -> None:
    for window in current.manager(context).windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


@declared
class MMCP_PG_view(PropertyGroup):
    show_overlay: bool = props.BoolProperty(
        name="Show in Viewport",
        description="Draw the heading and the root path on the floor",
        default=True,
    )
    convention: str = props.EnumProperty(
        name="Show As",
        description="The tool in whose axes and units to show the root",
        items=[
            (name.upper(), convention.label, convention.description, number)
            for number, (name, convention) in enumerate(CONVENTIONS.items())
        ],
    )


CLASSES = (MMCP_PG_view,)


def view(context: Context) -> MMCP_PG_view:
    return cast(MMCP_PG_view, getattr(current.manager(context), "mmcp"))  # noqa: B009


def active_rig(context: Context) -> Object | None:
    return armature_of(current.layer(context).objects.active)


def needs_rig(operator: type[Operator], context: Context, *, editable: bool = False) -> bool:
    """An operator's poll, which says why when it fails."""
    rig = active_rig(context)
    if rig is None:
        operator.poll_message_set("Select an armature, or a mesh that it deforms")
    elif editable and rig.library:
        operator.poll_message_set("The armature is linked. Make a library override to change it")
        return False
    return rig is not None


def build(context: Context, rig: Object, overrides: dict[str, Any]) -> pipeline.Outcome:
    """Build a request with its progress at the pointer, and keep what the sidebar shows of it."""
    manager = current.manager(context)
    manager.progress_begin(0, 1)
    try:
        outcome = pipeline.build(rig, current.scene(context), overrides, manager.progress_update)
    finally:
        manager.progress_end()
    # Let the updates that the export has caused pass first, or they would clear what is kept.
    current.layer(context).update()
    checked[rig.session_uid] = outcome.findings
    previewer.remember(rig, outcome)
    redraw(context)
    return outcome


def report(operator: Operator, findings: list[Finding], subject: str = "") -> None:
    """The most serious come last, since the status bar shows the last."""
    for severity, level in _LEVELS.items():
        for finding in [f for f in findings if f.severity == severity][:20]:
            operator.report({level}, subject + with_labels(finding).sentence)


def _after_update(_scene: Scene, graph: Depsgraph) -> None:
    if graph.id_type_updated("ARMATURE") or graph.id_type_updated("ACTION"):
        previewer.forget()
        return
    # While a mesh is being painted or edited, its skin is read again only once that ends.
    if graph.id_type_updated("MESH") and bpy.context.mode in ("OBJECT", "POSE"):
        previewer.forget_skins()
    if any(u.is_updated_transform or u.is_updated_geometry for u in graph.updates):
        previewer.forget_routes()


def _after_undo(*_: object) -> None:
    previewer.forget()


def _before_load(*_: object) -> None:
    previewer.forget()
    checked.clear()
    last_paths.clear()


_HANDLERS = {
    "depsgraph_update_post": _after_update,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_pre": _before_load,
}


def register() -> None:
    bpy.types.WindowManager.mmcp = props.PointerProperty(  # type: ignore[attr-defined]
        name="MMCP", description="How MMCP Export shows things", type=MMCP_PG_view
    )
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(persistent(handler))


def unregister() -> None:
    for name, handler in _HANDLERS.items():
        if handler in (handlers := getattr(bpy.app.handlers, name)):
            handlers.remove(handler)
    del bpy.types.WindowManager.mmcp  # type: ignore[attr-defined]
    _before_load()
