"""Worker processes: crashes, hangs, scripts, signals and leaks."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import bpy
import pytest

from mmcp_export.protocol.processes import kill

from ..support.batches import batch, errors, linux_only, outputs, put, scripted
from ..support.running import COMMAND, ENVIRONMENT, load, run

pytestmark = pytest.mark.usefixtures("in_a_folder")


@linux_only
def test_a_worker_is_ended_though_an_interrupt_has_left_its_lock_held():
    process = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with ThreadPoolExecutor() as threads, process._waitpid_lock:
        threads.submit(kill, process).result(timeout=60)
    assert process.wait() == -signal.SIGKILL


def test_a_corrupt_crashing_or_hanging_file_fails_alone(hero):
    put("lib/a.bvh", "lib/z.bvh")
    put("lib/corrupt.blend", "lib/corrupt.fbx", "lib/corrupt.gltf", text=b"BLENDER\0\xff")
    scripted("lib/crash.blend", "import os; os.abort()")
    scripted("lib/hang.blend", "import time; time.sleep(600)")
    code, report = batch("lib", "--allow-scripts", "--timeout", "6", "--jobs", "2")
    assert (code, outputs()) == (1, ["a.mmcp.json", "z.mmcp.json"])
    expected = [[], ["cannot-load"], ["cannot-load"], ["cannot-load"], ["crashed"], ["timeout"], []]
    assert [errors(entry) for entry in report.values()] == expected


def test_scripts_run_only_when_allowed_and_a_rig_that_needs_them_is_told(hero):
    hero.driver_add("location", 0).driver.expression = "stride(frame)"
    source = "import bpy; open('ran', 'w'); bpy.app.driver_namespace['stride'] = lambda f: 2.0 * f"
    script = bpy.data.texts.new("start.py")
    script.write(source)
    script.use_module = True
    # Once it has evaluated a Python driver, this process's own Blender leaks at exit.
    bpy.data.libraries.write(str(Path("a.blend").absolute()), {bpy.context.scene, script})
    hero.driver_remove("location", 0)
    codes = [finding["code"] for finding in batch("a.blend")[1]["a.blend"]["findings"]]
    assert (codes, Path("ran").exists()) == (["drivers-need-scripts"], False)
    assert batch("a.blend", "--allow-scripts", "--path", "travel")[1]["a.blend"]["findings"] == []
    assert load("out/a.mmcp.json")["constraints"][0]["positions_xz"][2] == [6, 0]


@pytest.mark.parametrize("options", [(), ("--allow-scripts",)])
def test_no_state_leaks_from_one_file_to_the_next(hero, options):
    scene = bpy.context.scene
    scene.render.fps, scene.unit_settings.scale_length, hero.mmcp.prompt = 50, 0.5, "walk"
    mover = "lambda *_: [setattr(o, 'location', (9, 9, 9)) for o in bpy.data.objects]"
    scripted(
        "lib/a.blend",
        f"import bpy; h = bpy.app.handlers; h.frame_change_pre.append(h.persistent({mover}))",
    )
    put("lib/b.bvh")
    assert (
        run("export", "lib", "-o", "out", *options)
        == run("export", "lib/b.bvh", "-o", "alone.json")
        == 0
    )
    assert Path("out/b.mmcp.json").read_bytes() == Path("alone.json").read_bytes()


def workers_of(process):
    return [
        int(pid)
        for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    ]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def stuck(hero):
    """A run whose one worker has finished a.bvh, and is inside b.blend."""
    put("lib/a.bvh", "lib/c.bvh")
    scripted("lib/b.blend", "import time; open('inside', 'w'); time.sleep(600)")
    line = [*COMMAND, "export", "lib", "-o", "out", "--allow-scripts", "--report", "report.json"]
    with subprocess.Popen(line, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as process:
        wait_for(Path("inside").exists)
        yield process
        process.kill()


@linux_only
def test_a_worker_that_is_killed_costs_one_file(stuck):
    os.kill(*workers_of(stuck), signal.SIGKILL)
    assert stuck.wait(120) == 1
    assert [entry["status"] for entry in load("report.json")["inputs"]] == ["ok", "failed", "ok"]


@linux_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_whole_files_and_no_workers(stuck, name):
    (worker,) = workers_of(stuck)
    stuck.send_signal(getattr(signal, name))
    assert stuck.wait(120) == (-9 if name == "SIGKILL" else 130)
    wait_for(lambda: not is_alive(worker))
    assert "Traceback" not in stuck.stderr.read()
    assert sorted(os.listdir("out")) == [".mmcp-journal", "a.mmcp.json"]  # noqa: PTH208
    assert run("validate", "out") == 0
    assert name == "SIGKILL" or load("report.json")["summary"]["not-run"] == 2


def test_each_worker_starts_blender_once(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(a) or popen(*a, **k))
    put(*(f"lib/{n}.bvh" for n in range(8)))
    assert (run("export", "lib", "-o", "out", "--jobs", "2"), len(started), len(outputs())) == (
        0,
        2,
        8,
    )
