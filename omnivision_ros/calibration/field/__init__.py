"""Calibrating a rig against the lines of the field that the robot stands on.

calibrate.py runs these steps:

1. views.py finds the mirror's rim, the carpet and the lines, with no rig.
2. first_rig.py and bootstrap.py search for a rough rig, and for each frame's pose.
3. fine_fit.py and adjust.py refine both by bundle adjustment, and measure the field.
4. mask.py masks the robot's own body.
5. driving.py and hand_eye.py find the robot's centre and front from a drive.
"""

MAX_FRAMES = 14  # that a rig is fitted to, which bounds the time
