"""`build_request` gives what the command gives."""

import subprocess
import sys
from argparse import ArgumentParser

import bpy
import pytest

from mmcp_export import build_request
from mmcp_export.api import RequestSettings
from mmcp_export.cli import options

from .support import rigs, scenes, servers
from .support.running import ENVIRONMENT


def test_its_settings_are_the_commands_options():
    options.for_request(parser := ArgumentParser())
    assert set(RequestSettings.__annotations__) == set(vars(parser.parse_args([]))) - {"armature"}


def test_it_saves_the_commands_bytes_and_leaves_the_scene(dancer, export, tmp_path):
    handle = rigs.add_object("a=b@1", location=(0.5, 0, 1))
    state = scenes.state()
    built = build_request(
        dancer,
        prompt="-walks",
        frames=(2, 12),
        forward="-Y",
        key_frames=[2, 8],
        pin=[("Hand.L", handle, (3, 5))],
        role={"head": "Neck"},
        guidance=(2, 1.5),
        post_processing=False,
        markers=False,
        model_option={"style": "calm"},
    )
    assert scenes.state() == state
    built.save(tmp_path / "a.json")
    result = export(
        *("--prompt", "-walks", "--frames", "2:12", "--forward", "-Y", "--key-frames", "2,8"),
        *("--pin", "Hand.L=a=b@1@3:5", "--role", "head=Neck", "--guidance", "2,1.5"),
        *("--no-post-processing", "--model-option", "style=calm"),
    )
    assert (tmp_path / "a.json").read_bytes() == result.path.read_bytes()
    assert built.request == result.request
    assert [f.code for f in built.findings] == [f["code"] for f in result.findings]


def test_capabilities_may_be_a_document_or_an_address(hero, strict_server):
    document = servers.client.get_capabilities(strict_server.url, use_cache=False)
    for source in (document, strict_server.url):
        request = build_request("Hero", prompt="walks", capabilities=source).request
        assert request["skeleton"]["joints"][0]["name"] == "Pelvis"


@pytest.mark.parametrize(
    "settings",
    [
        {"samples": 99},
        {"bones": "some"},
        {"frames": (9, 1)},
        {"prompt": "a", "reference": True},
        {"up": "+Y", "forward": "-Y"},
        {"pin": ["Hand.L"]},
        {"role": "hips"},
        {"prompt": True},
    ],
)
def test_a_bad_value_is_a_finding_and_nothing_is_saved(hero, tmp_path, settings):
    built = build_request(hero, **settings)
    assert (built.request, [f.code for f in built.findings]) == (None, ["bad-setting"])
    with pytest.raises(ValueError, match="bad-setting"):
        built.save(tmp_path / "a.json")
    assert not list(tmp_path.iterdir())


def test_a_misspelt_setting_is_a_type_error(hero):
    with pytest.raises(TypeError, match="promt"):
        build_request(hero, promt="walks")


def test_a_cure_names_the_keyword(hero):
    hero.scale = (100,) * 3
    bpy.context.view_layer.update()
    (finding,) = (f for f in build_request(hero).findings if f.code == "unusual-size")
    assert "scale=0.01" in finding.cure


def test_it_needs_no_registering(hero, tmp_path):
    source = (
        "import sys, bpy, mmcp_export\n"
        "bpy.ops.wm.open_mainfile(filepath=sys.argv[1])\n"
        "print(mmcp_export.build_request('Hero', prompt='walks').request['segments'][0]['prompt'])"
    )
    line = [sys.executable, "-c", source, rigs.save(tmp_path / "a.blend")]
    done = subprocess.run(line, env=ENVIRONMENT, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "walks" in done.stdout.split()) == (0, True), done.stderr
