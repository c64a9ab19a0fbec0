"""The commands, and what their options may not do together."""

import re
from argparse import (
    ArgumentParser,
    Namespace,
)
from collections.abc import Sequence
from itertools import product
from typing import NoReturn

from .. import __version__
from ..findings import printable
from ..protocol.files import is_same_file
from . import options

COMMANDS = ("export", "validate", "inspect", "send", "import", "generate")
_SIGNED = (
    "--forward",
    "--up",
    "--frames",
    "--key-frames",
    "--guidance",
    "--prompt",
    "--pose-prompt",
)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}. See {self.prog} --help.\n")


def parse(argv: Sequence[str]) -> Namespace:
    """Raises `SystemExit`, as argparse does."""
    parser = _Parser(prog="mmcp-export", description="Blender characters to and from MMCP servers.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def command(name: str, module: str, summary: str) -> ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(module=module)
        return added

    options.for_export(command("export", "exporting", "Write a request for each character."))
    options.for_validate(command("validate", "validating", "Check requests, whoever wrote them."))
    options.for_inspect(command("inspect", "inspecting", "Show what a request says."))
    options.for_send(command("send", "sending", "Send a request to a server, and save its answer."))
    options.for_import(
        command("import", "importing", "Bring a request, an answer or a clip into a .blend.")
    )
    options.for_generate(command("generate", "generating", "Export, send and import in one go."))
    args, more = parser.parse_known_args(_joined(argv))
    # argparse takes only one run of plain words, and files may also follow an option.
    files = getattr(args, "inputs", getattr(args, "files", None))
    if more and (files is None or any(word.startswith("-") and word != "-" for word in more)):
        commands.choices[args.command].error(f"unrecognized arguments: {' '.join(more)}")
    if files is not None:
        files += more
    if conflict := _conflict(args):
        commands.choices[args.command].error(conflict)
    return args


def _joined(argv: Sequence[str]) -> list[str]:
    """argparse would take the -Y of `--forward -Y` for an option."""
    joined: list[str] = []
    for word in map(str, argv):
        if joined and joined[-1] in _SIGNED and re.match(r"-(?!-|o$)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def request_conflict(args: Namespace) -> str | None:
    """What is wrong with the options that shape a request, taken together."""
    up, forward = getattr(args, "up", None), getattr(args, "forward", None)
    if up and forward and up != "auto" and up[1:] == forward[1:]:
        return "--up and --forward must be two different axes"
    if getattr(args, "rest_action", None) and args.rest_frame is None:
        return "--rest-action needs --rest-frame"
    if getattr(args, "key_poses", None) is False and args.key_frames is not None:
        return "--key-frames cannot go with --no-key-poses"
    return None


def _conflict(args: Namespace) -> str | None:
    if conflict := request_conflict(args):
        return conflict
    if args.command in ("import", "generate") and args.output.suffix.lower() != ".blend":
        return "OUT must end in .blend"
    if args.command == "send" and args.output.suffix.lower() != ".gltf":
        return "OUT must end in .gltf"
    if args.command == "export":
        if args.action and args.all_actions:
            return "--action cannot go with --all-actions"
        if args.bundle and args.skip_existing:
            return "--bundle writes every batch anew, so it cannot go with --skip-existing"
    if (report := getattr(args, "report", None)) and report.suffix.lower() != ".json":
        return "the --report file must end in .json"
    return _overwrites(args)


def _overwrites(args: Namespace) -> str | None:
    """Only the scene may be the output too, since that is how it is changed in place."""
    given = vars(args)
    outputs = {"--report": given.get("report"), "-o": given.get("output")}
    sources = {f"--{name}": given.get(name) for name in ("capabilities", "video")}
    sources |= {name.upper(): given.get(name) for name in ("request", "file")}
    for (a, written), (b, other) in product(outputs.items(), (outputs | sources).items()):
        if a != b and written and other and is_same_file(written, other):
            return f"{a} and {b} name the same file"
    return None
