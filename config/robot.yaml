# Copy this, and start with: ros2 launch omnivision_ros robot.launch.py params:=my_robot.yaml
# docs/parameters.md lists every parameter. A misspelt one ends the launch; other packages' are left to them.
/**:
  ros__parameters:
    rig: demo  # the full path of your rig file
    field: msl22
    source: sim  # /dev/video0, gige:, firewire:, a recording; leave it out to use another driver's image_raw
    robot_id: 0  # from 1 up, to share with the team
    ball_colour: any
