"""The findings of each character's last check, export or take, for as long as they hold."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Literal

from bpy.types import Object, Operator, Scene

from ..character.path_and_pins import directing_objects
from ..character.stored_settings import stored_settings
from ..export.pipeline import Outcome
from ..export.preview import unkeyed_changes
from ..findings import Finding, Refusal, warning
from ..scene import current, lookup, rates
from ..scene.animation import unkeyed
from ..scene.settings.properties import settings_of
from ..scene.takes import edits, review
from . import preferences, session
from .labels import with_labels

_LEVELS: dict[str, Literal["INFO", "WARNING", "ERROR"]]
_LEVELS = {"info": "INFO", "warning": "WARNING", "error": "ERROR"}
_checked: dict[int, tuple[Any, list[Finding]]] = {}


def remember(rig: Object, findings: Iterable[Finding]) -> None:
    """Those that belong to a take are stored with it, and shown while it plays."""
    current.layer().update()
    of_takes = {f for take in settings_of(rig).takes for f in review.findings_of(take)}
    ordered = _by_severity(finding for finding in findings if finding not in of_takes)
    _checked[rig.session_uid] = _basis(rig, current.scene()), ordered
    session.redraw()


def findings_of(rig: Object) -> list[Finding] | None:
    """The most serious first. None if there was no check, or if what it judged has changed."""
    if (known := _checked.get(rig.session_uid)) and known[0] != _basis(rig, current.scene()):
        del _checked[rig.session_uid]
        known = None
    if (index := review.playing(rig)) is None:
        return known[1] if known else None
    of_take = review.findings_of(settings_of(rig).takes[index])
    return _by_severity([*(known[1] if known else ()), *of_take])


def _by_severity(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: -list(_LEVELS).index(finding.severity))


def _basis(rig: Object, scene: Scene) -> Any:
    facts: list[Any] = [scene.frame_start, scene.frame_end, rates.scene_fps(scene)]
    facts += [lookup.unit_metres(scene), session.edits["keys"], len(scene.objects)]
    facts += [preferences.address(), hash(preferences.token)]
    facts.append(preferences.shown_document(settings_of(rig)))
    try:
        settings = stored_settings(rig)
    except Refusal as refused:
        return *facts, refused.findings
    still = (obj for obj in (rig, *directing_objects(settings)) if not obj.animation_data)
    return *facts, settings, [obj.matrix_basis.copy() for obj in still]


def built(rig: Object, overrides: dict[str, Any], build: Callable[[], Outcome]) -> Outcome:
    """What `build` gives, with what only the window can have wrong. The sidebar then shows it."""
    scene, changes = current.scene(), []
    with session.only_looking():
        with suppress(Refusal):
            changes = unkeyed_changes(rig, scene, stored_settings(rig).overridden(overrides))
        outcome = build()
    if changes:
        outcome.findings.insert(0, unkeyed.finding_on(changes, rig, scene))
    if (take := review.playing_action(rig)) and edits.is_edited(take):
        message = "The keys that you set went into the take, so they are not in the request."
        outcome.findings.insert(0, warning("take-edited", message, "Keep the take to send them."))
    session.previewer.remember(rig, outcome)
    remember(rig, outcome.findings)
    return outcome


def report(operator: Operator, findings: Iterable[Finding], subject: str = "") -> None:
    """The most serious come last, since the status bar shows the last."""
    listing = list(findings)
    for severity, level in _LEVELS.items():
        for finding in [f for f in listing if f.severity == severity][:20]:
            operator.report({level}, subject + with_labels(finding).sentence)


def forget(*_: object) -> None:
    _checked.clear()


HANDLERS = (("load_pre", forget),)
