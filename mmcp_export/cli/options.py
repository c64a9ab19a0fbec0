"""The options of each command."""

from argparse import ArgumentParser, BooleanOptionalAction, _ActionsContainer, _ArgumentGroup
from pathlib import Path

from ..geometry.conventions import CONVENTIONS
from . import values
from .values import between

_FRAME = between(-1_000_000, 1_000_000, int)
_SECONDS = between(0.001, 1_000_000)


def _capabilities(parser: _ActionsContainer, purpose: str) -> None:
    summary = f"a server's /capabilities, {purpose}"
    parser.add_argument("--capabilities", metavar="FILE|URL", help=summary)
    _allow_http(parser)


def _allow_http(parser: _ActionsContainer) -> None:
    summary = "send the token to another computer over plain http"
    parser.add_argument("--allow-http", action="store_true", help=summary)


def _timeout(parser: _ActionsContainer, summary: str) -> None:
    summary += " (default: 600)"
    parser.add_argument("--timeout", type=_SECONDS, default=600.0, metavar="SECONDS", help=summary)


def _server(parser: ArgumentParser) -> None:
    summary = "it gets MMCP_TOKEN, or a sign-in with MMCP_EMAIL and MMCP_PASSWORD"
    parser.add_argument("--server", required=True, metavar="URL", help=summary)
    parser.add_argument("--job", metavar="PATH", help="pick up a job that the server has accepted")


def _output(parser: ArgumentParser, summary: str) -> None:
    parser.add_argument(
        "-o", "--output", metavar="OUT", type=values.output, required=True, help=summary
    )


def for_export(parser: ArgumentParser) -> None:
    summary = "a .blend, FBX, glTF, VRM or BVH file, a folder or a glob (default: the open scene)"
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=summary)
    _output(parser, "a file if it ends in .json, else a folder")
    for_request(parser)
    _batch(parser.add_argument_group("batch"))


def for_request(parser: ArgumentParser) -> None:
    """All that shapes one request."""
    _character(parser)
    _shot(parser.add_argument_group("shot"))
    _model(parser.add_argument_group("model"))


def _character(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("character")
    add = group.add_argument
    add("--armature", metavar="NAME", help="this armature only, or that of this mesh")
    add("--forward", type=values.axis, metavar="AXIS", help="auto, or the armature's own +X ... -Z")
    add("--up", type=values.axis, metavar="AXIS", help="the armature's own axis to stand up")
    add("--bones", choices=("auto", "deform", "all"), help="which bones to send")
    add("--rest-rotations", choices=("identity", "bone"), help="the form of the rest rotations")
    add("--rest-frame", type=_FRAME, metavar="N", help="take this frame's pose as rest")
    add("--rest-action", metavar="NAME", help="the action in which to find the rest frame")
    size = group.add_mutually_exclusive_group().add_argument
    size("--scale", type=between(1e-6, 1e6), metavar="F", help="multiply every length")
    size("--height", type=between(1e-3, 1e4), metavar="METRES", help="scale to this height")
    add("--role", type=values.role, action="append", metavar="ROLE=BONE", help="set a role")
    summary = "make a joint of the model's skeleton follow a bone"
    add("--map", type=values.pair, action="append", metavar="JOINT=BONE", help=summary)
    add("--frames", type=values.frames, metavar="A:B", help="the first and the last scene frame")
    add("--action", metavar="NAME", help="this action alone, over its own range; or this clip")
    add("--model", type=values.words, metavar="ID", help="the model (default: kimodo-soma-rp)")


def _shot(group: _ArgumentGroup) -> None:
    add = group.add_argument
    what = group.add_mutually_exclusive_group().add_argument
    what("--prompt", type=values.words, metavar="TEXT", help="what happens over the range")
    what("--pose-prompt", type=values.words, metavar="TEXT", help="ask for one pose")
    what("--markers", action="store_true", help="take the prompts from the timeline's markers")
    what("--video", metavar="URL|FILE", help="a video reference")
    what("--reference", action="store_true", help="the rig's animation, as a motion reference")
    what("--reference-rig", metavar="NAME", help="another rig's animation, as a motion reference")
    add("--fps", type=between(0.01, 1000), help="retime the request to this rate")
    _direction(group)
    add("--ground", metavar="COLLECTION", help="measure the ground's height along the route")
    add("--no-ground", dest="ground", action="store_const", const="", help="send no stored ground")


def _direction(group: _ArgumentGroup) -> None:
    add = group.add_argument
    way = group.add_mutually_exclusive_group().add_argument
    way("--path", choices=("start", "travel", "none"), help="the root path, from the rig itself")
    way("--curve", metavar="OBJECT", help="the root path, along a curve")
    summary = "the root path, through an object at a frame; may be repeated"
    way("--waypoint", type=values.waypoint, action="append", metavar="OBJECT@FRAME", help=summary)
    add("--path-facing", choices=("along", "object", "free"), help="the heading on the path")
    summary = "a bone follows an object; may be repeated"
    add("--pin", type=values.pin, action="append", metavar="BONE=OBJECT[@A:B]", help=summary)
    add("--no-pins", dest="pin", action="store_const", const=[], help="use no stored pins")
    add("--key-poses", action=BooleanOptionalAction, help="send the pose at each keyed frame")
    add("--key-frames", type=values.key_frames, metavar="A,B,...", help="send these frames' poses")
    add("--fill-mode", choices=("rest", "generate"), help="hold whole key poses, or let it fill in")
    add("--poses-on-path", action=BooleanOptionalAction, help="move key poses onto the path")


def _loop(group: _ArgumentGroup) -> None:
    group.add_argument("--loop", action=BooleanOptionalAction, help="a clip that ends as it starts")


def _budget(group: _ArgumentGroup) -> None:
    summary = "error allowed for fewer keys"
    group.add_argument("--keyframe-budget", type=between(1e-6, 1e6), metavar="METRES", help=summary)


def _take(group: _ArgumentGroup) -> None:
    add = group.add_argument
    kinds = ("auto", "hips", "root", "object", "in-place")
    add("--root-motion", choices=kinds, help="what carries the travel")
    add("--plant-feet", action=BooleanOptionalAction, help="keep standing feet still (default)")
    add(
        "--arm-space",
        type=between(-45, 45),
        metavar="DEGREES",
        help="spread the arms more, or less",
    )
    add("--hands", choices=("relaxed", "fist", "as-is"), help="fingers that nothing animates")
    add("--blend", type=between(0, 10_000, int), metavar="N", help="ease in and out over N frames")
    add("--follow-parent", action=BooleanOptionalAction, help="play it on the armature's parent")
    add("--name", type=values.words, metavar="NAME", help="the take's name")
    summary = "keep each take as a clip (default), or the first in the shot, and end the review"
    add("--keep", nargs="?", const="clip", choices=("clip", "shot"), help=summary)


def _model(group: _ArgumentGroup) -> None:
    add = group.add_argument
    _capabilities(group, "to fit the request to")
    add("--seed", type=int, metavar="N", help="the random seed")
    add("--samples", type=between(1, 16, int), metavar="N", help="how many motions to generate")
    add("--steps", type=between(1, 500, int), metavar="N", help="diffusion steps")
    add("--guidance", type=values.guidance, metavar="nocfg|W|W,W", help="guidance weights")
    add("--transition-frames", type=between(0, 60, int), metavar="N", help="blend between prompts")
    _loop(group)
    add("--post-processing", action=BooleanOptionalAction, help="the server's clean-up")
    _budget(group)
    summary = "an option of this one model; VALUE is JSON or plain text"
    add(
        "--model-option",
        type=values.model_option,
        action="append",
        metavar="NAME=VALUE",
        help=summary,
    )


def _batch(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("--all-actions", action="store_true", help="one request for each action")
    add("--jobs", type=between(1, 256, int), default=1, metavar="N", help="worker processes")
    _timeout(group, "for a file, or a server")
    add("--skip-existing", action="store_true", help="redo only what has changed")
    add("--shard", type=values.shard, metavar="I/N", help="do the Ith of N parts, counting from 1")
    add("--bundle", action="store_true", help="write batch bodies in place of single requests")
    _run(group)


def _run(group: _ArgumentGroup) -> None:
    add = group.add_argument
    add("--report", type=Path, metavar="FILE", help="write what happened as JSON")
    add("--strict", action="store_true", help="make warnings fail")
    add("--allow-scripts", action="store_true", help="run the Python inside .blend files")
    add(
        "--verbose",
        action="store_true",
        help="print all notes and outputs, and why each bone has its role",
    )


def for_validate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a request or batch body, a folder, a glob, or -")
    _capabilities(parser, "to check against")
    _timeout(parser, "for a server")
    add("--strict", action="store_true", help="make warnings fail")
    add("--json", action="store_true", help="print the findings as JSON")


def for_inspect(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a request or batch body, or - for standard input")
    add("--as", dest="convention", type=str.lower, choices=CONVENTIONS, default="mmcp", help="axes")
    add("--json", action="store_true", help="print JSON")


def for_send(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("request", metavar="REQUEST", help="a request or batch body, or - for standard input")
    _server(parser)
    _output(parser, "the .gltf file for the answer")
    _timeout(parser, "for the whole command")
    _allow_http(parser)


def for_import(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a request, capabilities, an answer, or a BVH, FBX or glTF clip",
    )
    add(
        "--onto",
        type=Path,
        metavar="SCENE",
        help="the file to start from (default: an empty scene)",
    )
    _output(parser, "the .blend to write")
    _character(parser)
    shot, take = (
        parser.add_argument_group("shot, as it was exported"),
        parser.add_argument_group("take"),
    )
    _direction(shot)
    _take(take)
    _loop(take)
    _budget(take)


def for_generate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    summary = "a .blend, FBX, glTF, VRM or BVH file (default: the open scene)"
    add("input", nargs="?", type=Path, metavar="INPUT", help=summary)
    _server(parser)
    _output(parser, "the .blend to write")
    for_request(parser)
    _take(parser.add_argument_group("take"))
    _timeout(run := parser.add_argument_group("run"), "for the whole command")
    _run(run)
