# robot_localization's ekf_node, fusing the wheels with our pose. It sends map to odom, so launch ours with
# publish_tf:=false wait_for_side:=true. See docs/navigation.md.
/**:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link  # the frame that our results name
    world_frame: map
    # A pose arrives after the odometry of its stamp, so the filter has to go back for it.
    smooth_lagged_data: true
    history_length: 0.5

    # Each list chooses among x y z, roll pitch yaw, vx vy vz, the three angular rates, and ax ay az.
    odom0: odom
    odom0_config: [false, false, false, false, false, false, true, true, false, false, false, true, false, false, false]
    pose0: pose
    pose0_config: [true, true, false, false, false, true, false, false, false, false, false, false, false, false, false]
    pose0_differential: false
