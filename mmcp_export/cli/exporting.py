"""`mmcp-export export`: plan the run, save what the workers build, and say how it went."""

import json
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..batch import inputs, outputs, pool
from ..batch.bundles import Bundler
from ..batch.inputs import Source
from ..batch.journal import Journal
from ..batch.options import Options
from ..batch.report import VERSION, Item, Result, report_entry, summary_of
from ..findings import Finding, failed, warning
from ..protocol.file_names import safe_name
from ..protocol.files import write_text
from . import terminal
from .overrides import capabilities_document, overrides_of

_NO_EFFECT = {
    *("inputs", "output", "capabilities", "jobs", "timeout", "online", "allow_http"),
    *("skip_existing", "shard", "report", "verbose", "words"),
}


def run(args: Namespace) -> int:
    sources = inputs.expand(args.inputs, inputs.SCENE_SUFFIXES)
    sources = sources if args.bundle else outputs.apart(sources)
    if len(sources) > 1 and args.output.suffix.lower() == ".json" and not args.bundle:
        terminal.complain(
            f"mmcp-export export: OUT is one file, for {len(sources)} inputs. Make it a folder."
        )
        return 2
    job = _Run(args, sources)
    try:
        if args.inputs:
            index, count = args.shard or (1, 1)
            job.export_files(sources[index - 1 :: count])
            job.pass_over(inputs.passed_over(args.inputs) if index == 1 else [])
        else:
            job.export_open_scene()
    finally:
        job.finish()
    return int(any(result.status == "failed" for result in job.results.values()))


def options_of(args: Namespace, document: object) -> Options:
    overrides = overrides_of(args, document)
    if capabilities := overrides.get("capabilities"):
        capabilities.pick(args.model or "")
    spared = tuple(Path(path) for path in (args.report, args.capabilities) if path)
    own = {"overrides": overrides, "from_files": bool(args.inputs), "spared": spared}
    given: dict[str, Any] = vars(args) | own
    return Options(**{field.name: given[field.name] for field in fields(Options)})


class _Run:
    def __init__(self, args: Namespace, sources: list[Source]) -> None:
        self.args, self.batch = args, len(sources) > 1 or bool(args.shard)
        self.results: dict[Source, Result] = {}
        self.passed_over: dict[Source, Result] = {}
        self._document = capabilities_document(args)
        self._options = options = options_of(args, self._document)
        self._outputs, self._one_file = outputs.Outputs(options, sources), options.is_one_file
        self._bundler = Bundler(options) if args.bundle else None
        self._unbundled: list[Source] = []
        self._journal: Journal | None = None
        self._done = 0

    def export_open_scene(self) -> None:
        import bpy

        from ..batch.scene_requests import export_scene
        from ..formats.blend import recover_settings

        path = Path(bpy.data.filepath or "untitled")
        source = Source(path, safe_name(path.stem), tuple(recover_settings()))
        self._unbundled = [source]
        self._arrived(source, export_scene(self._options, terminal.progress))

    def export_files(self, sources: list[Source]) -> None:
        args = self.args
        self.results = {source: Result() for source in sources}
        self._unbundled = list(sources)
        named = [source.path for source in sources] == [Path(word) for word in args.inputs]
        if args.skip_existing or (
            (self.batch or not named) and not args.bundle and not self._one_file
        ):
            folder = args.output.parent if self._one_file else args.output
            self._journal = Journal(folder, self._options, self._recipe())
        self._progress()
        with closing(pool.run_all(self._to_do(sources), self._options)) as finished:
            for source, result in finished:
                self._arrived(source, result)

    def pass_over(self, sources: list[Source]) -> None:
        for source in sources:
            result = Result(findings=list(source.findings))
            result.status = "failed" if self.args.strict else "skipped"
            self.passed_over[source] = result
            terminal.tell(str(source.path), result.findings)

    def _recipe(self) -> object:
        return [{k: v for k, v in vars(self.args).items() if k not in _NO_EFFECT}, self._document]

    def _to_do(self, sources: list[Source]) -> Iterator[Source]:
        for source in sources:
            if failed(source.findings):
                self._arrived(source, Result())
            elif (
                self._journal and self.args.skip_existing and (old := self._journal.recall(source))
            ):
                self.results[source] = old
                self._done += 1
                self._progress()
            else:
                if self._journal:
                    self._journal.recipe(source)
                yield source

    def _arrived(self, source: Source, result: Result) -> None:
        result.findings[:0] = source.findings
        result.status = "ok"
        self.results[source] = result
        self._done += 1
        if self._bundler:
            self._bundle(self._bundler)
        else:
            self._outputs.save(source, self._passed(result))
            self._conclude(source, result)
        self._progress()

    def _passed(self, result: Result) -> Iterator[Item]:
        for item in result.items:
            if item.text and not failed(
                [*result.findings, *item.findings], strict=self.args.strict
            ):
                yield item
            item.text = None

    def _bundle(self, bundler: Bundler) -> None:
        """Bundle in the order of the inputs, whichever worker is first."""
        while self._unbundled and self.results[self._unbundled[0]].status != "not-run":
            for item in self._passed(self.results[self._unbundled.pop(0)]):
                bundler.add(item)

    def _conclude(self, source: Source, result: Result) -> None:
        result.status = "failed" if failed(result.all_findings, strict=self.args.strict) else "ok"
        if self._journal and result.status == "ok":
            stale = self._journal.superseded(source, result)
            self._journal.record(source, result)
            result.findings += map(_stale, stale)
        chatty = self.args.verbose or not self.batch
        terminal.tell(str(source.path), result.findings)
        for item in result.items:
            subject = ": ".join(filter(None, (str(source.path), item.armature, item.action)))
            notes = self.args.verbose or (chatty and item.output)
            terminal.tell(subject, (f for f in item.findings if notes or f.severity != "info"))
            for reason in item.reasons:
                terminal.complain(f"{subject}: {reason}")
        if result.status == "failed" and not failed(result.all_findings):
            terminal.complain(f"{source.path}: failed, because --strict allows no warning.")
        for output in result.outputs if chatty else ():
            terminal.say(f"Wrote {output}")

    def _progress(self) -> None:
        if self.results:
            terminal.progress(
                self._done / len(self.results), f"{self._done} of {len(self.results)}"
            )

    def finish(self) -> None:
        if self._bundler:
            self._bundler.flush()
            if (old := self._bundler.leftover()) and self.results and not self._unbundled:
                next(reversed(self.results.values())).findings.append(_stale(old))
            for source, result in self.results.items():
                if source in self._unbundled:
                    result.status = "not-run"
                else:
                    self._conclude(source, result)
        self.results |= self.passed_over
        terminal.clear_progress()
        summary = summary_of(self.results.values())
        if self.batch or summary["skipped"]:
            results = self.results.values()
            warned = sum(f.severity == "warning" for r in results for f in r.all_findings)
            written = len(
                {output for r in results if r.status != "skipped" for output in r.outputs}
            )
            statuses = ", ".join(f"{n} {status}" for status, n in summary.items() if n) or "none"
            terminal.say(f"Inputs: {statuses}. Files written: {written}. Warnings: {warned}.")
        if self.args.report:
            entries = [report_entry(str(s.path), result) for s, result in self.results.items()]
            report = {"version": VERSION, "summary": summary, "inputs": entries}
            write_text(self.args.report, json.dumps(report, indent=2) + "\n")


def _stale(path: Path) -> Finding:
    message = f'"{path}" is left from an earlier run, and this run does not make it.'
    return warning("stale-output", message, "Delete it, unless you still want it.")
