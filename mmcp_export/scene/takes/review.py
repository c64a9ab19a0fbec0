"""The takes under review on a rig. The one that plays is simply the rig's action."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass

import bpy
from bpy.types import Action, Object

from ...findings import Finding, refusal
from .. import current, temporary
from ..animation import actions
from ..armature import data_of, scene_of
from ..settings.properties import MMCP_PG_take, Stored, settings_of, stamp, take_listeners
from . import edits, leftovers, nla


@dataclass(frozen=True)
class Take:
    action: Action
    prompt: str = ""
    seed: str = ""
    request: str = ""
    findings: Sequence[Finding] = ()
    sources: str = ""
    settings: str = ""


def playing(rig: Object) -> int | None:
    """The index of the take under review that is the rig's action."""
    action = _action_of(rig)
    found = (n for n, take in enumerate(settings_of(rig).takes) if action and take.action == action)
    return next(found, None)


def playing_action(rig: Object) -> Action | None:
    return None if playing(rig) is None else _action_of(rig)


def own_action(rig: Object) -> Action | None:
    """The action that the user had playing, also while takes are under review."""
    action = _action_of(rig)
    return settings_of(rig).own_action if action is None or playing(rig) is not None else action


def _action_of(rig: Object) -> Action | None:
    return rig.animation_data.action if rig.animation_data else None


def findings_of(take: MMCP_PG_take) -> list[Finding]:
    return [Finding.from_stored(fields) for fields in json.loads(take.findings or "[]")]


def state_of(rig: Object) -> nla.State:
    """How to put the rig's animation back. It has "tracks" if takes play over NLA strips."""
    return dict(json.loads(settings_of(rig).review or "{}"))


@contextmanager
def set_aside(rig: Object, instead: Action | None = None) -> Iterator[None]:
    """The rig as it is without the take under review, or with another of its takes `instead`."""
    if (take := playing_action(rig)) is None:
        yield
        return
    state, slot = state_of(rig), ""
    if not instead and "tracks" not in state:
        instead, slot = settings_of(rig).own_action, state.get("slot", "")
    with temporary.playing(rig, instead, alone=False, slot=slot):
        leftovers.put_back(rig, leftovers.values_before(take))
        yield


def add(rig: Object, take: Take, *, plays: bool) -> None:
    stored = settings_of(rig)
    stamp(stored)
    entry = stored.takes.add()
    entry.action, entry.request = take.action, take.request
    entry.prompt, entry.seed = take.prompt, take.seed
    entry.sources, entry.settings = take.sources, take.settings
    store_findings(entry, take.findings)
    take.action.use_fake_user = True
    edits.seal(take.action)
    if plays:
        stored.takes_index = len(stored.takes) - 1


def store_findings(take: MMCP_PG_take, findings: Sequence[Finding]) -> None:
    take.findings = json.dumps([asdict(finding) for finding in findings])


@contextmanager
def all_takes_or_none(rig: Object) -> Iterator[None]:
    """If the block fails or is stopped, the takes that it has added go again."""
    stored = settings_of(rig)
    count, index = len(stored.takes), playing(rig)
    try:
        yield
    except BaseException:
        if len(stored.takes) > count:
            if index is None:
                end(rig)
            else:
                play(rig, index)
            remove(rig, list(range(count, len(stored.takes))))
        raise


def play(rig: Object, index: int) -> None:
    stored = settings_of(rig)
    if not (0 <= index < len(stored.takes) and (action := stored.takes[index].action)):
        return
    if playing(rig) is None:
        end(rig)
        _begin(rig)
    if rig.animation_data:
        temporary.leave_tweak_mode(rig.animation_data)
    leftovers.switch(rig, action)


take_listeners.append(play)


def _begin(rig: Object) -> None:
    stored, data = settings_of(rig), rig.animation_data
    state: nla.State = {"had": data is not None}
    if (armature := data_of(rig)).pose_position != "POSE" and not armature.library:
        state["rest"], armature.pose_position = True, "POSE"
    if data:
        temporary.leave_tweak_mode(data)
        state["slot"], stored.own_action = actions.slot_name(data), data.action
    if nla.playing_tracks(rig):
        state |= nla.make_way(rig, scene_of(rig, current.scene()))
    stored.review = json.dumps(state)


def end(rig: Object) -> None:
    """The rig plays as before the review. An action that the user has assigned meanwhile stays."""
    stored, state, data = settings_of(rig), state_of(rig), rig.animation_data
    if not state:
        return
    if data:
        temporary.leave_tweak_mode(data)
        if not data.action or playing(rig) is not None:
            leftovers.switch(rig, stored.own_action, state.get("slot", ""))
        if "tracks" in state:
            nla.undo(rig, state)
        if not (state["had"] or data.action or data.nla_tracks or data.drivers):
            rig.animation_data_clear()
    if state.get("rest"):
        data_of(rig).pose_position = "REST"
    forget_state(rig)


def forget_state(rig: Object) -> None:
    """The user's own action survives saving, also if nothing plays it now."""
    stored = settings_of(rig)
    own, stored.review, stored.own_action = stored.own_action, "", None
    if own and all(p.action != own for p in actions.players_of(rig.animation_data, muted=True)):
        actions.protect(own)


@contextmanager
def own_animation(rig: Object) -> Iterator[None]:
    """For edits that are meant for the user's own action. The review then goes on."""
    if (index := playing(rig)) is not None:
        end(rig)
    try:
        yield
    finally:
        if index is not None:
            play(rig, index)


def discard(rig: Object, index: int | None = None) -> list[str]:
    """One take, or all. With the last, the rig is as it was before the first.

    Returns the names of the actions that stay in the file, since the user has edited them.
    """
    stored = settings_of(rig)
    local = [n for n, take in enumerate(stored.takes) if not is_linked(take)]
    if stored.takes:
        require_local(stored.takes[-1 if index is None else index])
    if index is None or len(stored.takes) < 2:
        end(rig)
        return remove(rig, local)
    if playing(rig) == index:
        play(rig, index + 1 if index + 1 < len(stored.takes) else index - 1)
    return remove(rig, [index])


def replace(rig: Object, index: int, new: range, name: str) -> list[str]:
    """The last of the `new` takes, which plays, replaces one. Returns as `discard` does."""
    stored, action = settings_of(rig), playing_action(rig)
    assert action
    if (old := stored.takes[index].action) and edits.is_edited(old):
        old.name = f"{name} (edited)"
    edited = remove(rig, [index, *new[:-1]])
    with suppress(TypeError):  # Those of a linked file keep their places.
        stored.takes.move(len(stored.takes) - 1, index)
    action.name, stored.takes_index = name, playing(rig) or 0
    return edited


def is_linked(take: MMCP_PG_take) -> bool:
    return bool(take.action and take.action.library)


def require_local(take: MMCP_PG_take) -> None:
    if is_linked(take):
        message = "This take comes from the linked file."
        raise refusal("linked", message, "Keep or discard it there.")


def remove(rig: Object, indices: list[int], kept: Sequence[Action] = ()) -> list[str]:
    """Take these entries off the list, and delete their actions. Returns as `discard` does."""
    stored = settings_of(rig)
    gone = [action for n in indices if (action := stored.takes[n].action) and action not in kept]
    for index in sorted(indices, reverse=True):
        # Blender does not always take a removed entry off its action's users.
        stored.takes[index].action = None
        with suppress(TypeError):  # An entry of the linked file, whose action was deleted.
            stored.takes.remove(index)
    if (now := playing(rig)) is None:
        stored.property_unset("takes_index")
    else:
        stored.takes_index = now
    edited = [action for action in gone if edits.is_edited(action)]
    bpy.data.batch_remove([a for a in gone if a not in edited and not _is_used(a, rig, stored)])
    return [action.name for action in edited]


def _is_used(action: Action, rig: Object, stored: Stored) -> bool:
    """Its count of users cannot tell: Blender 5 keeps a second copy of an older file's settings."""
    players = actions.players_of(rig.animation_data, muted=True)
    named = [stored.action, stored.rest_action, *(block.action for block in stored.blocks)]
    named += [getattr(c, "action", None) for c in actions.constraints_of(rig)]
    if action in named or any(player.action == action for player in players):
        return True
    users = bpy.data.user_map(subset=[action])[action] - {rig, action}
    return any(isinstance(user, Object | bpy.types.Key | bpy.types.Armature) for user in users)
