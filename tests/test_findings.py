"""A cure names settings, and each way in words them."""

import re
import shlex

import pytest

from mmcp_export.batch.flags import with_flags
from mmcp_export.findings import CURING_SETTINGS, warning
from mmcp_export.ui.labels import with_labels

from .support import rigs
from .support.running import ROOT, load, run


def test_a_cure_is_a_flag_in_the_terminal_and_a_label_in_the_window():
    found = warning("a", "B.", "Use {bones}, or {rest_frame}.", use={"bones": "auto"})
    assert found.use == {"bones": "auto", "rest_frame": None}
    assert with_flags(found).cure == "Use --bones auto, or --rest-frame N."
    assert with_labels(found).cure == "Use Bones: Body, or Rest Frame."


@pytest.mark.parametrize("setting", sorted(CURING_SETTINGS - {"token", "sign_in", "online"}))
def test_every_setting_has_a_real_flag_and_a_label(setting, capsys):
    found = warning("a", "B.", f"{{{setting}}}")
    run("export", "--help"), run("import", "--help")
    flags = re.findall(r"--[a-z-]+", capsys.readouterr().out.replace("--no-", "--"))
    assert with_flags(found).cure.split()[0] in flags
    assert not set("{-_") & set(with_labels(found).cure)


def test_the_flags_in_a_report_cure_a_shot_that_is_too_long(hero, scene, tmp_path):
    scene.frame_end, report = 5000, tmp_path / "report.json"
    source = rigs.save(tmp_path / "long.blend")
    command = "export", source, "--prompt", "walk", "--strict", "-o", tmp_path / "out"
    assert run(*command, "--report", report) == 1
    (found,) = (f for f in load(report)["inputs"][0]["findings"] if f["code"] == "over-limit")
    assert run(*command, *shlex.split(re.search(r"\((--.*)\)", found["cure"])[1])) == 0


def test_no_flag_is_written_into_what_the_window_can_show():
    for layer in ("anatomy", "motion", "scene", "character", "export", "importer", "ui"):
        for path in (ROOT / "mmcp_export" / layer).rglob("*.py"):
            assert not re.findall(r"[ (]--[a-z]+", path.read_text(encoding="utf-8")), path
