"""Libraries of files, through real worker processes."""

import ctypes
import os
import pty
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import bpy
import pytest

from mmcp_export.export.naming import safe_name

from ..support import oracle, rigs
from ..support.rigs import BVH, add_rig, human_layout
from ..support.running import COMMAND, ENVIRONMENT, command, load, run

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def put(*names, text=BVH):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())


def outputs(folder="out"):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*.json"))


def batch(*options):
    """The exit code, and each input's entry in the report."""
    code = run("export", "-o", "out", "--report", "report.json", *options)
    return code, {entry["input"]: entry for entry in load("report.json")["inputs"]}


def statuses(*options):
    return {name: entry["status"] for name, entry in batch(*options)[1].items()}


def errors(entry):
    return [finding["code"] for finding in entry["findings"] if finding["severity"] == "error"]


def scripted(name, source):
    """A .blend whose script runs when it is opened."""
    text = bpy.data.texts.new("start.py")
    text.write(source)
    text.use_module = True
    rigs.save(Path(name).absolute())
    bpy.data.texts.remove(text)


def test_folders_and_globs_are_mirrored():
    put(
        "lib/a.bvh",
        "lib/deep/b [1].BVH",
        "lib/notes.txt",
        "lib/._a.bvh",
        "more/x/c.Bvh",
        "more/d.txt",
    )
    Path("lib/loop").symlink_to(".")
    assert run("export", "lib", "more/**/*.bvh", "lib/deep/b [1].BVH", "-o", "out") == 0
    assert outputs() == ["a.mmcp.json", "deep/b [1].mmcp.json", "x/c.mmcp.json"]


@pytest.mark.parametrize(
    "given", ["gone.fbx", "none/*.fbx", "a.txt", "empty.blend", "two.blend", "bad.glb"]
)
def test_a_file_that_cannot_be_exported_gets_one_line(scene, given):
    put("a.txt", "bad.glb")
    rigs.save(Path("empty.blend").absolute())
    for name in "AB":
        add_rig(human_layout(), name)
    rigs.save(Path("two.blend").absolute())
    done = command("export", given, "-o", "a.json")
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)
    assert done.stderr.startswith(f"{given}: error [")


def test_every_character_and_action_gets_a_safe_name_of_its_own(scene):
    for name in ("../../Evil", "twin", "TWIN"):
        rig = add_rig(rigs.renamed(human_layout(), lambda bone, prefix=name: prefix + bone), name)
    for seed, name in enumerate(("a/b", "a:b")):
        rig.animation_data_clear()
        rigs.dance(rig, frames=(1, 5 + seed), seed=seed)
        rig.animation_data.action.name, rig.animation_data.action.use_fake_user = name, True
    path = rigs.save(Path("lib/CON.blend").absolute())
    before = path.read_bytes()
    code, report = batch("lib", "--all-actions")
    stems = ["TWIN__a_b", "TWIN__a_b-2", "_._.._Evil", "twin"]
    assert (code, set(outputs())) == (0, {f"_CON__{stem}.mmcp.json" for stem in stems})
    assert [load(f"out/_CON__{stem}.mmcp.json")["duration_frames"] for stem in stems[:2]] == [5, 6]
    assert "renamed" in {finding["code"] for finding in report["lib/CON.blend"]["findings"]}
    assert path.read_bytes() == before


def test_files_never_collide_even_across_shards_on_a_case_blind_disk():
    names = [
        "lib/a.bvh",
        "lib/A.BVH",
        "lib/a_bvh.bvh",
        "lib/a__a.bvh",
        "lib/b?.bvh",
        "lib/b*.bvh",
        "lib/c.bvh",
    ]
    put(*names)
    shards = [batch("lib", "--shard", f"{index}/3")[1] for index in (1, 2, 3)]
    assert sorted(name for shard in shards for name in shard) == sorted(names)
    assert len({name.lower() for name in outputs()}) == len(names)


@pytest.mark.parametrize("name", ["..", "nul.txt", "a\\b", "x. ", "\n", "長" * 99, "COM1", ""])
def test_a_safe_name(name):
    safe = safe_name(name)
    assert safe == safe.strip(". ") != ""
    assert safe.isprintable() and not set(safe) & set('<>:"/\\|?*')
    assert len(safe.encode()) <= 72
    assert safe.split(".")[0].upper() not in ("NUL", "COM1")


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


def test_skip_existing_redoes_whatever_changed():
    put("lib/a.bvh", "lib/b.bvh", "lib/c.bvh", "lib/d.bvh")
    assert set(statuses("lib").values()) == {"ok"}
    put("lib/a.bvh", text=BVH.replace("0.3", "0.4"))
    Path("out/b.mmcp.json").unlink()
    Path("out/c.mmcp.json").write_text("{}")
    assert list(statuses("lib", "--skip-existing").values()) == ["ok", "ok", "ok", "skipped"]
    _, report = batch("lib", "--skip-existing", "--jobs", "2")
    assert {entry["status"] for entry in report.values()} == {"skipped"}
    assert report["lib/a.bvh"]["outputs"] == ["out/a.mmcp.json"]
    assert set(statuses("lib", "--skip-existing", "--prompt", "run").values()) == {"ok"}
    assert set(statuses("lib", "--skip-existing").values()) == {"ok"}


def test_skip_existing_sees_a_changed_companion(dancer):
    bpy.ops.export_scene.gltf(
        filepath=str(Path("a.gltf").absolute()), export_format="GLTF_SEPARATE"
    )
    runs = [statuses("a.gltf", "--skip-existing") for _ in range(2)]
    Path("a.bin").write_bytes(Path("a.bin").read_bytes() + bytes(4))
    assert [each["a.gltf"] for each in (*runs, statuses("a.gltf", "--skip-existing"))] == [
        "ok",
        "skipped",
        "ok",
    ]


def test_bundles_keep_within_the_limits_and_in_order(open_server):
    put(*(f"lib/{n:02}.bvh" for n in range(20)))
    code, report = batch("lib", "--bundle", "--jobs", "2")
    assert (code, outputs()) == (0, ["batch-001.mmcp.json", "batch-002.mmcp.json"])
    assert [e["requests"][0]["batch_index"] for e in report.values()] == [*range(16), *range(4)]
    assert all(
        "gltf" in result
        for result in open_server.answer(load("out/batch-001.mmcp.json"))["results"]
    )
    put("big.mp4", text=bytes(300_000))
    batch("lib/0[0-4].bvh", "--bundle", "--video", "big.mp4")
    assert [len(load(f"out/{name}")["requests"]) for name in outputs()] == [2, 2, 1]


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


def test_a_terminal_gets_a_bar_and_a_summary_without_chatter(dancer):
    Path("lib").mkdir()
    bpy.ops.export_scene.fbx(filepath=str(Path("lib/a.fbx").absolute()))
    bpy.ops.export_scene.gltf(filepath=str(Path("lib/b.glb").absolute()))
    piped = command("export", "lib", "-o", "out")
    assert (piped.stdout, piped.stderr) == ("Inputs: 2 ok. Files written: 2. Warnings: 0.\n", "")
    ours, theirs = pty.openpty()
    subprocess.run(
        [*COMMAND, "export", "lib", "-o", "out"], env=ENVIRONMENT, stderr=theirs, check=True
    )
    assert b"[############............]  50% 1 of 2" in os.read(ours, 9999)


def test_a_full_disk_or_a_bad_folder_leaves_the_old_output(dancer, capsys):
    put("out/a.json", text="old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        code = run("export", "-o", "out/a.json", "--reference")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (code, run("export", "-o", "out/a.json/below")) == (1, 1)
    assert capsys.readouterr().err.count("[cannot-write]") == 2
    assert [(path.name, path.read_text()) for path in Path("out").iterdir()] == [("a.json", "old")]


def test_a_characters_name_cannot_take_another_files_output(scene):
    for name in ("v2", "B"):
        add_rig(human_layout(), name)
    rigs.save(Path("lib/hero.blend").absolute())
    put("lib/hero__v2.bvh")
    assert run("export", "lib/hero.blend", "-o", "out", "--verbose", "lib/hero__v2.bvh") == 0
    assert outputs() == ["hero__-v2.mmcp.json", "hero__B.mmcp.json", "hero__v2.mmcp.json"]
    assert len(load("out/hero__v2.mmcp.json")["skeleton"]["joints"]) == 2


def test_characters_of_other_scenes_are_exported_at_their_own_rate_or_named(hero):
    other, twin = bpy.data.scenes.new("Other"), add_rig(human_layout(), "Twin")
    other.render.fps = 50
    other.collection.objects.link(twin)
    bpy.context.scene.collection.objects.unlink(twin)
    rigs.save(Path("a.blend").absolute())
    assert run("export", "a.blend", "-o", "out") == 0
    assert [load(f"out/{name}")["timing"]["fps"] for name in outputs()] == [24, 50]
    assert '"Twin"' in command("export", "a.blend", "-o", "a.json").stderr
    assert run("export", "a.blend", "-o", "picked", "--armature", "Twin") == 0
    assert outputs("picked") == ["a__Twin.mmcp.json"]


def test_an_output_that_is_no_longer_made_is_pointed_out():
    put("lib/a.bvh", "lib/b.bvh")
    batch("lib")
    put("lib/A.BVH")
    findings = batch("lib", "--skip-existing")[1]["lib/a.bvh"]["findings"]
    assert any(f["code"] == "stale-output" and "out/a.mmcp.json" in f["message"] for f in findings)


def test_an_output_never_replaces_the_report_and_validate_passes_over_the_report():
    put("a.bvh")
    assert run("export", "a.bvh", "-o", "out", "--report", "out/a.mmcp.json") == 1
    assert run("export", "a.bvh", "-o", "out", "--report", "out/report.json") == 0
    assert (run("validate", "out"), run("validate", "out/report.json")) == (0, 1)


@linux_only
def test_folders_that_may_not_be_read_or_written(tmp_path):
    put("lib/open/a.bvh", "lib/shut/b.bvh", "sealed/a.mmcp.json")
    Path("lib/shut").chmod(0)
    Path("sealed").chmod(0o555)

    def as_a_user():
        for ability in (1, 2) if os.geteuid() == 0 else ():  # Root's way past permissions.
            ctypes.CDLL(None).prctl(24, ability)

    for arguments, code in (
        (("lib", "-o", "out"), "cannot-read"),
        (("lib/**/*.bvh", "-o", "out"), "cannot-read"),
        (("lib/open", "-o", "sealed"), "cannot-write"),
        (("lib/open", "-o", "lib/shut/x"), "cannot-write"),
        (("lib/open", "-o", "lib/shut/x", "--bundle"), "cannot-write"),
    ):
        done = command("export", *arguments, preexec_fn=as_a_user)
        assert (done.returncode, f"[{code}]" in done.stderr) == (1, True), arguments
    assert Path("sealed/a.mmcp.json").read_text() == BVH
    Path("lib/shut").chmod(0o755)


def test_a_bvh_is_read_however_it_is_saved():
    variants = {
        "bom.bvh": BVH.encode("utf-8-sig"),
        "crlf.bvh": BVH.replace("\n", "\r\n"),
        "cr.bvh": BVH.replace("\n", "\r"),
        "wide.bvh": BVH.encode("utf-16"),
        "tabs.bvh": BVH.replace(" ", "\t"),
        "blank.bvh": "\n" + BVH.replace("\n", " \n\n"),
        "braces.bvh": BVH.replace("\n{", " {"),
        "UPPER.BVH": BVH.rstrip(),
    }
    for name, text in {**variants, "clean.bvh": BVH}.items():
        put(f"lib/{name}", text=text)
    assert run("export", "lib", "-o", "out", "--reference") == 0
    assert len({Path("out", name).read_bytes() for name in outputs()}) == 1
    request = load("out/clean.mmcp.json")
    assert (len(outputs()), request["timing"]["fps"]) == (9, 30)
    *_, (frame, _, turns, root) = oracle.poses(request)
    oracle.assert_same(
        [frame, root, turns["Hips"]], [2.0, [1.0, 1.0, 0.0], [0.0, 0.707107, 0.0, 0.707107]]
    )


def test_a_broken_bvh_names_its_cause():
    causes = {
        "frame 3 has 7 values for 9": BVH[:-5],
        "announces 4 frames": BVH.replace("Frames: 3", "Frames: 4"),
        '"0,5" in frame 2': BVH.replace("0.5", "0,5"),
        "no frames": BVH.split("Frames")[0] + "Frames: 0\nFrame Time: 0.1",
        "no MOTION": BVH.split("MOTION")[0],
        "used twice": BVH.replace("Spine", "Hips"),
        "Frame Time": BVH.replace("0.033333", "0"),
    }
    for number, text in enumerate(causes.values()):
        put(f"lib/{number}.bvh", text=text)
    for cause, entry in zip(causes, batch("lib")[1].values(), strict=True):
        assert cause in entry["findings"][0]["message"]
