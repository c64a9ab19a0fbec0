import atexit
import json
import os
import sys
from pathlib import Path

import bpy
import pytest

import mmcp_export

from .support import rigs, servers, walks
from .support.running import Exporter

_status = [pytest.ExitCode.INTERNAL_ERROR]


@atexit.register
def _leave():
    """pytest still holds bpy at exit, so Blender would skip its shutdown and report leaks."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(_status[0])


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main():
    _status[0] = yield
    return _status[0]


@pytest.fixture(scope="session", autouse=True)
def addon():
    mmcp_export.register()
    yield
    mmcp_export.unregister()


@pytest.fixture
def scene():
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.frame_end = 20
    return bpy.context.scene


@pytest.fixture
def hero(scene):
    return rigs.add_rig(rigs.human_layout())


@pytest.fixture
def dancer(hero):
    rigs.dance(hero)
    return hero


@pytest.fixture
def export(tmp_path):
    return Exporter(tmp_path)


@pytest.fixture(scope="session")
def shared():
    if not os.environ.get("MMCP_SHARED"):
        pytest.skip("MMCP_SHARED does not name the folder of third-party rigs")
    return Path(os.environ["MMCP_SHARED"])


@pytest.fixture(scope="session")
def blender():
    if not os.environ.get("MMCP_BLENDER"):
        pytest.skip("MMCP_BLENDER does not name the Blender application")
    return os.environ["MMCP_BLENDER"]


@pytest.fixture(scope="session")
def rigify(tmp_path_factory):
    """Opens a generated Rigify rig of a kind, and returns it."""
    folder = tmp_path_factory.getbasetemp()
    return lambda kind: rigs.open_rigify(kind, folder)


@pytest.fixture(scope="session")
def open_server():
    """A server that retargets, and takes everything."""
    with servers.serving(servers.Echo(servers.generous_spec())) as server:
        yield server


@pytest.fixture(scope="session")
def strict_server():
    """A server that takes only its own skeleton, at 30 fps."""
    with servers.serving(servers.Echo(servers.strict_spec())) as server:
        yield server


@pytest.fixture
def model():
    """A server like the open one, which always walks."""
    backbone = servers.OpenServer(servers.strict_spec(), *walks.walk(120)[:2])
    with servers.serving(backbone) as server:
        yield server


@pytest.fixture(scope="session")
def kimodo_server(shared):
    document = json.loads((shared / "kimodo-soma30.capabilities.json").read_text())
    with servers.serving(servers.Echo(servers.spec_from(document["models"][0]))) as server:
        yield server


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
