"""The items of the stored enums. Files hold their numbers, so those never change."""

AXES = [
    (axis, axis, f"The armature's own {axis} axis", number)
    for axis, number in {"+X": 1, "-X": 2, "+Y": 3, "-Y": 4, "+Z": 5, "-Z": 6}.items()
]
FORWARD = [("AUTO", "Auto", "Find it from the legs and toes", 0), *AXES]
UP = [("AUTO", "As Shown", "Take the character as it stands in the scene", 0), *AXES]
BONES = [
    ("AUTO", "Body", "The body as one tree, without floor roots, controls and strays", 0),
    ("DEFORM", "Deform", "Every deforming bone", 1),
    ("ALL", "All", "Every bone, under an added root if there are several", 2),
]
REST_ROTATIONS = [
    (
        "IDENTITY",
        "Identity",
        "Offsets along world axes, as servers of protocol 1.2 and up expect",
        0,
    ),
    ("BONE", "Bone", "Each bone's own axes, as in a glTF node. Cannot carry poses", 1),
]
PATHS = [
    ("START", "Start Only", "Pin the position and heading of the first frame", 0),
    ("CURVE", "Curve", "Follow a curve at an even speed", 1),
    ("WAYPOINTS", "Waypoints", "Reach objects at set frames", 2),
    ("TRAVEL", "Own Travel", "Follow the way that the rig is animated to go", 3),
    ("NONE", "None", "Send no position and no heading", 4),
]
PATH_FACINGS = [
    ("ALONG", "Along Path", "Face the way of travel", 0),
    ("OBJECT", "As Waypoints", "Face along each waypoint's -Y axis", 1),
    ("FREE", "Free", "Leave the heading to the model", 2),
]
KEY_POSES = [
    ("NONE", "None", "Send no poses", 0),
    ("KEYED", "Keyed Frames", "Send the pose at every keyed frame", 1),
    ("CHOSEN", "Chosen Frames", "Send the pose at the frames that you list", 2),
]
ROOT_MOTIONS = [
    ("AUTO", "Auto", "As the rig's own clips do, or else the hips", 0),
    ("HIPS", "Hips", "The hips carry the travel", 1),
    ("ROOT", "Root Bone", "The bone on the floor carries travel and turn, as game engines want", 2),
    ("OBJECT", "Object", "The armature object carries travel and turn", 3),
    ("INPLACE", "In Place", "Leave travel and turn out", 4),
]
HANDS = [
    ("RELAXED", "Relaxed", "Curl the fingers a little", 0),
    ("FIST", "Fist", "Close the hands", 1),
    ("ASIS", "As Is", "Leave the fingers as they are", 2),
]
KINDS = [
    ("TEXT", "Text", "Describe the motion in words", 0),
    ("UNCONDITIONED", "Free", "Let the model choose the motion", 1),
    ("POSE", "Pose", "Describe one pose in words. It must be the only block", 2),
    ("REFERENCE", "Motion", "Show the model a rig's animation", 3),
    ("VIDEO", "Video", "Show the model a video", 4),
]
GUIDANCE = [
    ("DEFAULT", "Default", "Leave it to the model", 0),
    ("NOCFG", "None", "No guidance", 1),
    ("REGULAR", "Regular", "One weight for all", 2),
    ("SEPARATED", "Separated", "One weight for the prompt, and one for the constraints", 3),
]
SWITCH = [
    ("DEFAULT", "Default", "Leave it to the model", 0),
    ("ON", "On", "Ask for it", 1),
    ("OFF", "Off", "Ask to leave it out", 2),
]
FILL = [
    ("REST", "Whole Pose", "Hold every joint to the key pose", 0),
    ("GENERATE", "Loose", "Let the model fill in. Some then keep only hands, feet and hips", 1),
]
