"""A scene's frame rate."""

from bpy.types import Scene

from .lookup import typed

_RATES = [*range(1, 241), *(n / 1.001 for n in (24, 30, 48, 60, 120))]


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
