"""Lay blocks out on a request's timeline, and word the ones that need no rig."""

import base64
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from ..character.frame_range import FrameRange
from ..character.settings import Block
from ..findings import Finding, info, refusal, warning
from ..protocol import video
from ..protocol.json_input import read_bytes
from ..protocol.request import JsonObject

_FREE = Block("unconditioned")


def marker_blocks(markers: Iterable[tuple[int, str]], end: int) -> tuple[Block, ...]:
    """A marker's name is the prompt until the next marker. An unnamed marker only ends one."""
    ordered = sorted(markers)
    ends = [frame - 1 for frame, _ in ordered[1:]] + [end]
    blocks = tuple(
        Block("text", name.strip(), (frame, min(last, end)))
        for (frame, name), last in zip(ordered, ends, strict=False)
        if frame <= end and not re.fullmatch(r"\s*(F_-?\d+)?\s*", name)
    )
    if not blocks:
        cure = "Add a marker where each prompt starts, and name it with the prompt."
        raise refusal("no-markers", "The timeline has no named marker in the range.", cure)
    return blocks


def laid_out(
    blocks: Iterable[Block], frame_range: FrameRange, findings: list[Finding]
) -> list[tuple[Block, range]]:
    """Each block with its request frames, in order, and unconditioned blocks in the gaps."""
    whole = frame_range.start, frame_range.end
    spans: list[tuple[Block, range]] = []
    previous: tuple[Block, int] | None = None
    filled = 0
    for block in sorted(blocks, key=lambda block: block.frames or whole):
        first, last = block.frames or whole
        if last < first:
            message = f"{_label(block)} ends at frame {last}, before it starts at {first}."
            raise refusal("bad-block", message, "Give it a frame or more.", frame=first)
        if previous and first <= previous[1]:
            message = f"{_label(block)} overlaps t{_label(previous[0])[1:]} at frame {first}."
            raise refusal("blocks-overlap", message, "Give each frame to one block.", frame=first)
        previous = block, last
        span = frame_range.span(first, last)
        if not span or first < frame_range.start or last > frame_range.end:
            fate = "is cut to the exported range" if span else "has no frame in the request"
            message = f"{_label(block)}, on frames {first} to {last}, {fate}."
            findings.append(warning("outside-range", message, "Widen the range.", frame=first))
        if span:
            if span.start > filled:
                spans.append((_FREE, range(filled, span.start)))
            spans.append((block, span))
            filled = span.stop
    if spans and filled < frame_range.count:
        spans.append((_FREE, range(filled, frame_range.count)))
    free = sum(len(span) for block, span in spans if block is _FREE)
    if 2 * free > frame_range.count:
        fps = frame_range.fps
        message = f"{free / fps:.1f} s of {frame_range.count / fps:.1f} s have no prompt."
        findings.append(info("mostly-unprompted", message, "The model moves freely there."))
    return spans


def fields_of(block: Block, frames: int) -> JsonObject:
    """A block's segment, less the motion of a reference."""
    kind = {"reference": "motion_reference", "video": "video_reference"}.get(block.kind, block.kind)
    fields: JsonObject = {"type": kind}
    if block.kind in ("text", "pose"):
        if not block.text:
            cure = "Type one, or make the block Free."
            frame = block.frames[0] if block.frames else None
            raise refusal("bad-block", "A block has no prompt.", cure, frame=frame)
        fields["prompt"] = unicodedata.normalize("NFC", block.text)
        fields |= {"language": block.language} if block.language else {}
    if block.kind != "pose":
        fields |= {
            "duration_frames": frames,
            **({} if block.seed is None else {"seed": block.seed}),
        }
    if block.kind == "video":
        fields |= {k: v for k, v in zip(("start_s", "end_s"), block.seconds, strict=True) if v}
        fields["video"] = _video(block.text)
    return fields


def _video(source: str) -> JsonObject:
    if re.match(r"[A-Za-z][\w+.-]+://", source):
        return {"url": source}
    path = Path(source)
    if path.suffix.lower() not in video.MEDIA_TYPES:
        message = f'The video "{source}" is not an https address or an .mp4, .mov or .webm file.'
        raise refusal("bad-video", message, "Convert it, or give its address.")
    data = base64.b64encode(read_bytes(path)).decode()
    return {"media_type": video.MEDIA_TYPES[path.suffix.lower()], "data": data}


def _label(block: Block) -> str:
    return f'The block "{block.text[:40]}"' if block.text else f"The {block.kind} block"
