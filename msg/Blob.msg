# A patch of one vivid colour, or a spot: a round thing of any colour.
# A round blob has an outline above 0: every spot, and each patch that may be a ball.
# Angles are as seen from the origin, on the mirror, in the robot frame.
uint8 SPOT=0
uint8 ORANGE=8
uint8 YELLOW=16
uint8 BLUE=32
uint8 CYAN=64
uint8 MAGENTA=128
uint8 colour

# Its centre and area in the image.
float32 u
float32 v
uint32 pixels

float32 origin_x
float32 origin_y
float32 origin_z
float32 bearing
float32 elevation
float32 solid_angle

# Of the ellipse with the same moments.
float32 width
float32 height

# Bearing from the centre to each side.
float32 left
float32 right

# Floor distance of its lowest pixel. Infinite above the horizon.
float32 foot_range

# Shares of its surroundings, or 0 under 8 pixels. Of a round patch, the side that faces the robot counts most.
float32 carpet_around
float32 dark_around
float32 hidden_around

# With the carpet round it, over brightness: in colour, or of a spot in one channel.
float32 contrast

# Of a round blob: the share of its ellipse along which there is an edge, and of its surroundings that looks as it does.
float32 outline
float32 bright_around
