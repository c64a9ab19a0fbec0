import pytest

from ..support import walks
from ..support.rigs import human_layout
from ..support.skins import add_skinned


@pytest.fixture
def walk(scene, tmp_path):
    scene.render.fps, scene.frame_end = 30, 20
    return walks.write_answer(tmp_path / "walk.gltf", *walks.walk(20)[:2])


@pytest.fixture
def skinned(scene):
    return add_skinned(human_layout())
