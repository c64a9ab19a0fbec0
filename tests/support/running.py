"""Run the product as its users do."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from motionmcp import GenerateRequest

from mmcp_export.cli import main

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "mmcp_export"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def command(*arguments, **more):
    """The command in a process of its own."""
    line = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, env=ENVIRONMENT, timeout=200, **more)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stdout + done.stderr
    return done


def run(*arguments):
    return main(list(map(str, arguments)))


def load(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


@dataclass
class Exported:
    code: int
    path: Path
    request: dict | None
    findings: list
    mapping: dict

    def finding(self, code):
        return next((f for f in self.findings if f["code"] == code), None)

    @property
    def problems(self):
        return {f["code"] for f in self.findings if f["severity"] != "info"}

    def constraints(self, kind):
        return [c for c in self.request.get("constraints", []) if c["type"] == kind]

    @property
    def root_path(self):
        (path,) = self.constraints("root_path")
        return path

    @property
    def heading(self):
        return self.root_path["heading_radians"][0]

    @property
    def parents(self):
        return {joint["name"]: joint["parent"] for joint in self.request["skeleton"]["joints"]}

    @property
    def root(self):
        return next(iter(self.parents))

    def descends(self, joint, ancestor):
        while joint := self.parents[joint]:
            if joint == ancestor:
                return True
        return False


class Exporter:
    """Exports the open scene through the command line. The SDK judges every request."""

    def __init__(self, folder):
        self.folder, self.count = folder, 0

    def __call__(self, *options, fails=None):
        self.count += 1
        path, report = self.folder / f"{self.count}.mmcp.json", self.folder / "report.json"
        code = run("export", "-o", path, "--report", report, *options)
        (entry,) = load(report)["inputs"]
        request = load(path) if path.exists() else None
        mapping = entry["requests"][0]["mapping"] if entry["requests"] else {}
        result = Exported(code, path, request, entry["findings"], mapping)
        if fails:
            assert (code, request) == (1, None)
            assert result.finding(fails)["severity"] == "error"
        else:
            assert code == 0, result.findings
            GenerateRequest.model_validate(request)
        return result
