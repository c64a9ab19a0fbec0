import build_extension
import pytest
import window


@pytest.fixture(scope="session")
def archive(blender, tmp_path_factory):
    return build_extension.build(tmp_path_factory.mktemp("dist"))


@pytest.fixture
def user(blender, archive, tmp_path):
    """The environment of a user who has installed the zip."""
    return window.install(blender, archive, tmp_path)
