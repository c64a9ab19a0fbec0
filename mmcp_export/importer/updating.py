"""Make a take under review again from its stored answer, with the settings as they are now."""

from bpy.types import Action, Object, Scene

from ..character.stored_settings import stored_settings
from ..findings import Finding, listed, refusal, warning
from ..scene import building
from ..scene.evaluation.steps import Steps
from ..scene.settings.properties import MMCP_PG_take, settings_of
from ..scene.takes import review
from . import landing, sources
from .landing import Label
from .snapshot import snapshot_as_sent


def is_outdated(rig: Object, take: MMCP_PG_take) -> bool:
    """Whether it was made with other settings, and could be made again."""
    return bool(take.settings) and take.settings != sources.adjustable(stored_settings(rig))


def update(rig: Object, scene: Scene, index: int) -> Steps[list[Finding]]:
    """The new take gets the old one's name and place. An edited one stays, as an action."""
    stored, findings = settings_of(rig), list[Finding]()
    old, count = stored.takes[index], len(stored.takes)
    review.require_local(old)
    if not (old.action and old.sources):
        raise refusal("no-action", "This take does not have its answer.", "Generate it again.")
    name, label = old.action.name, Label(old.action.name, old.prompt, old.seed, old.request)
    over: Action | None = None
    with building.all_or_nothing(), review.all_takes_or_none(rig):
        for source in sources.sources_in(old.sources):
            settings = stored_settings(rig).overridden({"frames": source.frames})
            snapshot = snapshot_as_sent(rig, scene, settings, source.sent)
            yield from landing.land(label, rig, scene, snapshot, [source.answer], findings, over)
            over = review.playing_action(rig)
    if len(stored.takes) == count:  # It has landed on a copy.
        return findings
    edited = review.replace(rig, index, range(count, len(stored.takes)), name)
    findings = [finding for finding in findings if finding.code != "imported"]
    if edited:
        message = f"You edited {listed(edited)}, so that stays in the file as an action."
        findings.append(warning("take-edited", message))
    return findings
