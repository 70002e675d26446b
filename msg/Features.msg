# What segmentation found in one image, in the robot frame.
std_msgs/Header header

# Four values a point: x, y, and the metres that one pixel covers along and across the point's bearing.
float32[] line_points
# Where the free floor ends at something other than an obstacle: a wall, a goal or the carpet's edge.
float32[] wall_points
# The feet of what stands on the carpet. One that may be part of the hall is a wall point too.
# At most one a ray, anticlockwise from straight behind.
float32[] obstacle_points

# How far carpet shows, at even bearings from -pi. NaN where the view is blocked.
float32[] clear_ranges

Blob[] blobs

# Pixels along u and v by which the mirror's image has moved. Empty if that cannot be told.
float32[] mirror_shift
