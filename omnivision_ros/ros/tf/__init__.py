"""Reading and joining the robot's TF tree."""
