"""From this robot's detections and its team-mates' reports to one world model. Start reading at `fusion.py`.

Positions are in the field frame, in metres, and all times are by one clock of this robot's.
"""
