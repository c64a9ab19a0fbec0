"""What a bone's name suggests."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise

_WORDS = {
    "left": "l left lft gauche links izq izquierda izquierdo 左",
    "right": "r right rgt droit droite rechts der derecha derecho 右",
    "root": "root master main reference world origin global trajectory traj 全ての親",
    "hips": "hips hip pelvis bassin cadera 下半身",
    "head": "head tete kopf cabeza 頭",
    "tip": "end nub top leaf tip site 先",
    "tail": "tail queue schwanz cola 尻尾 しっぽ",
    "front": "front fore f foreleg frontleg forefoot forepaw 前",
    "hind": "hind rear back b hindleg backleg rearleg 後",
    "heel": "heel spur ferse 踵 かかと",
    "leg": "leg jambe bein pierna 足 脚",
    "thigh": "thigh upleg upperleg femur cuisse oberschenkel muslo 腿",
    "shin": "shin calf knee lowerleg tibia mollet genou unterschenkel rodilla ひざ 膝",
    "foot": "foot ankle pied cheville fuss pie 足首",
    "toe": "toe toes ball orteil zehe つま先",
    "arm": "arm bras brazo 腕",
    "wing": "wing",
    "shoulder": "shoulder clavicle collar clavicule 肩",
    "upper_arm": "upperarm uparm bicep biceps humerus oberarm",
    "forearm": "forearm lowerarm elbow radius avantbras coude unterarm antebrazo ひじ 肘",
    "hand": "hand wrist palm poignet mano 手首",
    "trimming": "hair hairstrand ponytail twintail bang skirt coat cape cloak ribbon ear breast "
    "bust fin feather 髪 スカート",
    "control": "ik fk pole ctrl ctl control controller target mch org drv wgt vis tweak",
    "upper": "upper up",
    "lower": "lower low lo",
    "spine": "spine chest torso abdomen waist body 上半身",
    "neck": "neck cou hals cuello 首",
    "finger": "finger fingers fing thumb index pinky pinkie 指",
    "face": "eye eyes eyeball eyelid jaw nose mouth lip lips tongue teeth beak snout chin 目",
    "helper": "twist roll fix helper bend share corrective slot socket attach 捩",
}
_HINTS = {word: hint for hint, words in _WORDS.items() for word in words.split()}
_HALVES = {
    "upper": {"leg": "thigh", "arm": "upper_arm"},
    "lower": {"leg": "shin", "arm": "forearm"},
}
# A part's name may hold another's: LeftHandIndex is no hand, and 足首 is no neck.
_WITHIN = {"finger": {"hand"}, "toe": {"foot", "finger"}, "foot": {"neck"}, "hand": {"neck"}}
_UNSPACED = {word: hint for word, hint in _HINTS.items() if not word.isascii()}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


@lru_cache(maxsize=1 << 14)
def hints(name: str) -> frozenset[str]:
    """The keys of `_WORDS` that `name` speaks of."""
    name = name.rpartition(":")[2]
    found = set()
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
        found = {hint for word, hint in _UNSPACED.items() if word in name}
        name = "".join(
            c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c)
        )
    words = [word.lower() for word in _WORD.findall(name)]
    words += [a + b for a, b in pairwise(words)]
    found.update(_HINTS[word] for word in words if word in _HINTS)
    if any(word.endswith(("control", "target")) for word in words):
        found.add("control")
    for half, parts in _HALVES.items():
        found.update(part for limb, part in parts.items() if {half, limb} <= found)
    for longer, within in _WITHIN.items():
        found -= within if longer in found else set()
    return frozenset(found)


def side_of(found: frozenset[str]) -> int:
    """1 for the hints of a left bone, -1 for those of a right one, and else 0."""
    return ("left" in found) - ("right" in found)


def word_count(name: str) -> int:
    return len(_WORD.findall(name.rpartition(":")[2]))


def is_deform_layer(name: str) -> bool:
    """Whether the name has the prefix that Rigify and rigs like it give to deforming bones."""
    return name[:3].upper() == "DEF" and name[3:4] in ("-", "_", ".")
