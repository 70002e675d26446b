"""From a frame to `Features`: colour classes, line points, free space and blobs. `segmenter.py` runs the stages.

Terms used throughout this folder:
- `u`, `v` are image coordinates in pixels. `luma`, `cb`, `cr` are Y, U and V, in levels from 0 to 255.
- Bearing and elevation are a ray's angles in the robot frame. Tilt is its angle from straight down.
- Radial and tangential mean along and across a bearing.
- A patch is a connected component of one vivid colour. A spot is a round thing found by its shape. Both are blobs.
- A foot is the point at which an obstacle or a barrier meets the floor.
"""
