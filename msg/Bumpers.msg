# Nine sectors from left to right. The fifth looks straight ahead.
std_msgs/Header header
bool[9] pressed

# Of each sector's middle.
float32[9] bearings

# From the robot's centre to the nearest obstacle, wall or edge of the carpet. Infinite if there is none.
float32[9] distances
