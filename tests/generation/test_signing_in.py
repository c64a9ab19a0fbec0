"""Signing in, against a loopback copy of the hosted service."""

import shlex
import tempfile
from pathlib import Path

import bpy
import numpy as np
import pytest
from motionmcp import MotionResult

from mmcp_export.findings import Refusal
from mmcp_export.protocol.server import Server, waited_for
from mmcp_export.ui import jobs, preferences, results

from ..protocol.test_network import scripted
from ..support import oracle, rigs, servers, walks
from ..support.hosted import EMAIL, PASSWORD, hosting
from ..support.running import run

pytestmark = pytest.mark.usefixtures("in_a_folder")


@pytest.fixture
def hosted(hero, open_server):
    hero.mmcp.prompt = "walks"
    with hosting(open_server) as service:
        yield service
    preferences.accounts.clear()
    preferences.models.clear()
    jobs.waiting.clear()


@pytest.fixture
def account(monkeypatch):
    monkeypatch.setenv("MMCP_EMAIL", EMAIL)
    monkeypatch.setenv("MMCP_PASSWORD", PASSWORD)


def generate(url, *more):
    return run("generate", "--server", url, "-o", "out.blend", *more)


def sign_in(hosted, password=PASSWORD):
    return bpy.ops.mmcp.sign_in(server=hosted.url, email=EMAIL, password=password)


@pytest.fixture
def saved(hosted):
    return rigs.save(Path("hero.blend").absolute())


def test_a_token_that_ends_within_a_job_is_renewed_each_time(hosted, saved, account):
    hosted.polls_left, hosted.token_ends = 1, True
    assert generate(hosted.url, saved, "--model", "pro") == 0
    counts = [hosted.paths.count(path) for path in ("/auth/refresh", "/mmcp/generate")]
    assert counts == [2, 1]
    kinds = {headers["Content-Type"] for _, headers, body in hosted.seen if body}
    assert kinds == {"application/json; charset=utf-8"}


def test_if_that_fails_the_job_is_picked_up_as_printed(hosted, saved, account, capsys):
    hosted.token_ends, hosted.renews = True, False
    assert generate(hosted.url, saved) == 1
    printed = capsys.readouterr().err.partition("again: mmcp-export ")[2].splitlines()[0]
    assert run(*shlex.split(printed)) == 0
    assert (hosted.paths.count("/mmcp/generate"), len(bpy.data.actions)) == (1, 1)


def test_and_from_the_sidebar(hero, hosted):
    sign_in(hosted)
    hosted.token_ends, hosted.renews = True, False
    with pytest.raises(RuntimeError, match="not signed in"):
        bpy.ops.mmcp.generate(server=hosted.url)
    sign_in(hosted)
    assert bpy.ops.mmcp.pick_up() == {"FINISHED"}
    assert (hosted.paths.count("/mmcp/generate"), len(hero.mmcp.takes)) == (1, 1)
    assert not jobs.waiting and results.findings_of(hero)[0].severity != "error"


def test_a_new_request_replaces_the_job_that_waits(hero, hosted):
    sign_in(hosted)
    hosted.token_ends, hosted.renews = True, False
    with pytest.raises(RuntimeError, match="not signed in"):
        bpy.ops.mmcp.generate(server=hosted.url)
    assert len(jobs.waiting) == 1
    hosted.renews = True
    sign_in(hosted)
    assert bpy.ops.mmcp.generate(server=hosted.url) == {"FINISHED"}
    assert not jobs.waiting


def test_the_models_are_those_of_the_account(hero, hosted, monkeypatch):
    monkeypatch.setattr(preferences, "address", lambda: hosted.url)
    bpy.ops.mmcp.fetch()
    assert not preferences.known_models(hero.mmcp).find("pro")
    with pytest.raises(RuntimeError, match="Wrong e-mail or password"):
        sign_in(hosted, "other")
    sign_in(hosted)
    assert preferences.known_models(hero.mmcp).find("pro")
    bpy.ops.mmcp.sign_out()
    with pytest.raises(RuntimeError, match="not signed in"):
        bpy.ops.mmcp.generate()


def test_over_quota_it_posts_once_and_shows_the_link(hosted, saved, account, capsys):
    hosted.has_quota = False
    assert (generate(hosted.url, saved), hosted.paths.count("/mmcp/generate")) == (1, 1)
    assert "used up. For more, see https://example.org/more " in capsys.readouterr().err


def test_a_server_with_no_sign_in_still_works(saved, account, model):
    assert generate(model.url, saved) == 0


def test_no_secret_gets_anywhere_else(hosted, saved, account, capfd, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    reply, on_the_way = hosted.reply, []

    def spying(*asked):
        on_the_way.extend(p.read_bytes() for p in tmp_path.glob("mmcp-*/*") if p.name != "result")
        for children in Path("/proc/self/task").glob("*/children"):
            for child in children.read_text().split():
                on_the_way.extend(
                    Path("/proc", child, n).read_bytes() for n in ("cmdline", "environ")
                )
        return reply(*asked)

    hosted.reply, hosted.token_ends = spying, True
    for hosted.renews in (True, False):
        generate(hosted.url, saved, "--report", f"{hosted.renews}.json")
    hosted.token_ends = False
    sign_in(hosted)
    bpy.ops.mmcp.generate(server=hosted.url)
    with scripted((404, {})) as (other, there), pytest.raises(RuntimeError):
        bpy.ops.mmcp.generate(server=other)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "window.blend"), compress=False)
    written = [path.read_bytes() for path in tmp_path.iterdir() if path.is_file()]
    said = "".join([*capfd.readouterr(), *(str(headers) for _, _, headers, _ in there)])
    assert len(written) == 5 and len(on_the_way) > 20 and "[token] has ended" in said
    for text in (*written, *on_the_way, said.encode()):
        assert not any(secret in text for secret in (b"pa55 w", b"acc3ss-", b"r3fresh-"))


def test_the_password_follows_no_redirect_and_takes_no_plain_http_to_another_computer():
    with scripted({}) as (other, there):
        away = 307, {}, {"Location": f"http://{other}/auth/login"}
        with scripted(away) as (address, here):
            with pytest.raises(Refusal, match="leads elsewhere"):
                waited_for(Server(address).signing_in(EMAIL, PASSWORD))
            server = Server(address, allow_http=True)
            server.is_local = False
            with pytest.raises(Refusal, match="token-withheld"):
                waited_for(server.signing_in(EMAIL, PASSWORD))
    assert (len(here), there) == (1, [])


class OnTheGround(servers.Echo):
    """It retargets, and stands the character on a floor at zero."""

    async def generate(self, request):
        self.request, turns = request, (await super().generate(request)).rotations
        return MotionResult(turns, np.tile(np.float32([0, 1, 0]), (*turns.shape[:2], 1)))


@pytest.mark.parametrize("way", ["generate", "send"])
def test_a_character_that_stands_higher_gets_its_motion_there(hero, export, way):
    hero.location.z, hero.mmcp.key_poses, hero.mmcp.key_frames = 3, "CHOSEN", "20"
    with servers.serving(backbone := OnTheGround(servers.generous_spec())) as server:
        if way == "generate":
            bpy.ops.mmcp.generate(server=server.url)
        else:
            sent = export("--capabilities", server.url)
            run("send", sent.path, "--server", server.url, "-o", "a.gltf")
            walks.bring(Path("a.gltf"), hero)
    assert backbone.request.constraints[-1].root_position[1] == pytest.approx(1)
    assert oracle.shown(hero, 3)["Hips"][1] == pytest.approx(4, abs=1e-3)


def test_control_characters_stay_out_of_a_takes_name(hero, model):
    hero.mmcp.prompt = "walks\x1b[31m\x07\u202efar"
    bpy.ops.mmcp.generate(server=model.url)
    assert hero.animation_data.action.name == "walks [31m far"
