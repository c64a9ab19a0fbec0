"""A scene's frame rate."""

from decimal import Decimal

from bpy.types import Scene

from .lookup import typed

_NTSC = [n / 1.001 for n in (30, 24, 60, 48, 120)]
COMMON = [30, 24, 25, 60, 120, 50, 100, 48, 90, 240, 200, 15, 12, 20, 10, *_NTSC]
"""The commonest first."""
_RATES = [*range(1, 241), *_NTSC]


def scene_fps(scene: Scene) -> float:
    return round(scene.render.fps / typed(scene.render.fps_base), 6)


def set_rate(scene: Scene, fps: float) -> None:
    """Files round their frame time, so a rate close to a usual one is that one."""
    fps = usual_rate(fps) or fps
    scene.render.fps = max(round(fps), 1)
    scene.render.fps_base = scene.render.fps / fps


def usual_rate(fps: float) -> float | None:
    nearest = min(_RATES, key=lambda rate: abs(rate - fps))
    return nearest if abs(nearest / fps - 1) < 4e-4 else None


def rate_of_frame_time(text: str) -> float:
    """The commonest rate whose frame time could be written so, rounded or cut short."""
    seconds = float(text)
    last_digit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    exact = (rate for rate in COMMON if abs(rate * seconds - 1) < 1e-9)
    allowed = (rate for rate in COMMON if -0.5 <= (1 / rate - seconds) / last_digit < 1)
    near = (rate for rate in allowed if abs(rate * seconds - 1) < 0.11)
    return next(exact, None) or next(near, None) or usual_rate(1 / seconds) or 1 / seconds
