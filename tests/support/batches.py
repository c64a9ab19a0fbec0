"""Lay out a library of files, and run a batch over it."""

import sys
from pathlib import Path

import bpy
import pytest

from . import rigs
from .rigs import BVH
from .running import load, run

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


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
