# All that localization has made of one image: its pose, and how the robot leaned and moved while it was taken.
# With this, later nodes correct the `features` of the same stamp. Sent for every image.
std_msgs/Header header

PoseStatus status

# Of the robot's body, in the level robot frame, and the standard deviation of each.
float64 roll
float64 pitch
float64 lean_sigma
float64 viewpoint_height

# Along the robot's axes. Zero where it is not known.
float64 vx
float64 vy
float64 turn_rate

# Seconds from the top row's exposure to the bottom one's, as learned so far. Zero for a global shutter.
float64 readout

# A floor point at x, y and range r shows in the row
#     row_centre + (row_per_x * x + row_per_y * y) / (r + row_half_range),
# counted from -0.5 at the top of the image to 0.5 at the bottom.
float64 row_centre
float64 row_per_x
float64 row_per_y
float64 row_half_range
