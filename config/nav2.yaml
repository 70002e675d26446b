# The parts of a nav2 parameter file that concern us; merge them into your own. See docs/navigation.md.
local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      robot_base_frame: base_link  # the frame that our results name
      rolling_window: true
      width: 6
      height: 6
      resolution: 0.05
      robot_radius: 0.26
      plugins: [obstacle_layer, inflation_layer]
      obstacle_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: mirror
        mirror:
          topic: /scan
          data_type: LaserScan
          marking: true
          clearing: true
          inf_is_valid: true  # a clear bearing is infinite, and must clear the cells along it
          min_obstacle_height: -0.5  # the scan lies on the floor
          max_obstacle_height: 1.0
          obstacle_max_range: 5.0
          raytrace_max_range: 6.0
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.6
global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_base_frame: base_link
      # A 22 x 14 m field and 1 m around it, with the centre spot at the origin. No map server is needed.
      width: 24
      height: 16
      origin_x: -12.0
      origin_y: -8.0
      resolution: 0.1
      robot_radius: 0.26
      track_unknown_space: false
      plugins: [obstacle_layer, inflation_layer]
      obstacle_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: mirror
        mirror:
          topic: /scan
          data_type: LaserScan
          marking: true
          clearing: true
          inf_is_valid: true
          min_obstacle_height: -0.5
          max_obstacle_height: 1.0
          obstacle_max_range: 5.0
          raytrace_max_range: 6.0
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.6
