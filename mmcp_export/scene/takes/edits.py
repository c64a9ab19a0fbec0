"""Tell whether the user has worked on a take, so that it is never deleted."""

import zlib

from bpy.types import Action, FCurve

from ..animation import actions, curve_keys

_SHAPE = ("co", "interpolation", "easing", "type", "handle_left_type", "handle_right_type")


def seal(take: Action) -> None:
    take[actions.GENERATED] = f"{sum(map(_checksum, _curves(take))):x}{actions.SEALED}"


def is_edited(take: Action) -> bool:
    curves, stored = _curves(take), str(take.get(actions.GENERATED, ""))
    if not actions.is_released_take(take):
        return stored != f"{sum(map(_checksum, curves)):x}{actions.SEALED}"
    # Release 0.1 summed the keys' places alone. Its curves were plain, with one interpolation.
    total = sum(zlib.crc32(curve_keys.column(curve, "co").tobytes()) for curve in curves)
    return stored != f"{total:x}" or not all(map(_is_as_released, curves))


def _curves(take: Action) -> list[FCurve]:
    return actions.curves_of(take, actions.first_slot(take))


def _checksum(curve: FCurve) -> int:
    columns = {name: curve_keys.column(curve, name) for name in _SHAPE}
    parts = [column.tobytes() for column in columns.values()]
    for side in ("handle_left", "handle_right"):
        # Blender works the other kinds of handle out, and another release may round differently.
        parts.append(curve_keys.column(curve, side)[columns[f"{side}_type"] == 0].tobytes())
    modifiers = [(modifier.type, modifier.mute) for modifier in curve.modifiers]
    parts.append(repr((curve.mute, curve.extrapolation, modifiers)).encode())
    return zlib.crc32(b"".join(parts))


def _is_as_released(curve: FCurve) -> bool:
    shapes = set(curve_keys.column(curve, "interpolation").tolist())
    has_free_handles = not curve_keys.column(curve, "handle_left_type").any()
    as_made = shapes == {curve_keys.BEZIER if has_free_handles else curve_keys.LINEAR}
    return as_made and curve_keys.is_plain(curve) and not curve.mute
