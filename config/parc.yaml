# Every node's parameters, at their defaults. Copy this file and pass it as params_file:=FILE.

/**/error_collector:
  ros__parameters:
    # A preset, or the path of a robot file.
    robot: "turtlebot3_burger"
    # A scenario file or shipped scene whose robot is used in place of `robot`.
    scenario: ""
    # The folder for the rollouts. Those already in it are not driven again.
    output: "rollouts"
    # How many single plans to drive. 504 or more give 1% at 99%.
    rollouts: 510
    # How many legs of chained plans to drive.
    leg_rollouts: 510
    # The clear floor, in the odometry's frame: least x and y, then most x and y.
    patch: [-1.0, -1.0, 1.0, 1.0]
    # An Odometry topic to measure against. Empty: the odometry itself.
    truth_topic: ""
    # Draws the plans.
    seed: 0

/**/bras_server:
  ros__parameters:
    # A preset, or the path of a robot file.
    robot: "turtlebot3_burger"
    # A scenario file or shipped scene whose robot is used in place of `robot`.
    scenario: ""
    # The lidar's x, y and yaw on the robot, for when tf2 does not give them. A Burger's is [-0.032,
    # 0.0, 0.0].
    scan_mount: ""
    # The lidar hangs upside down, for when tf2 does not say so.
    scan_upside_down: false
    # Frames that are fixed to the floor. What lies in them follows their latest transform.
    fixed_frames: "map world"
    # Seconds by which a transform may be older than the odometry.
    transform_timeout: 1.0
    # Radius in metres of the goal around a point on goal_pose.
    goal_radius: 0.1
    # End facing the way of goal_pose's arrow.
    use_goal_heading: false
    # Radians either way within which a goal's heading counts as reached.
    heading_tolerance: 0.25
    # The most legs in a plan. 0 leaves it to the scenario or the planner.
    max_legs: 0
    # Seconds after which odometry is too old to plan from.
    odom_timeout: 0.5
    # Seconds that a goal waits for odometry, obstacles, a tracker and rest.
    input_timeout: 2.0
    # Seconds after which the search for a chain tries no other route. Keep it under the tracker's
    # plan_timeout.
    time_budget: 0.5
    # Take obstacles from the map topic.
    use_map: true
    # In the closed loop, the map only suggests a route and the lidar decides what is near.
    map_guides: false
    # Let plans cross a map's unknown cells, and go beyond its edge.
    unknown_is_free: false
    # Take obstacles from the scan topic.
    use_scan: true
    # Plan again as scans arrive, whenever there is a stream of them and max_legs is not 1.
    closed_loop: true
    # Seconds for which the closed loop waits while it is blocked.
    patience: 20.0
    # Seconds after which a lidar counts as having stopped.
    scan_timeout: 3.0
    # Metres added around lidar returns, outside the closed loop.
    scan_padding: 0.005
    # Metres of thickness assumed behind what the lidar sees, outside the closed loop.
    scan_depth: 0.2
    # Standard deviations of amcl_pose by which hard obstacles in a fixed frame are grown.
    localisation_sigmas: 2.0
    # The namespaces of other robots to keep clear of.
    other_robots: ""
    # Serve the actions under Nav2's own names, and not under parc/.
    replace_nav2: false
    # A Nav2 parameter file whose limits and tolerances are obeyed.
    nav2_params: ""
    # Widen the body to cover that file's footprint.
    use_nav2_footprint: true
    # End a round of follow_waypoints at the first that cannot be reached.
    stop_on_missed_waypoint: false
    # Save the closed loop's last minute when it aborts.
    save_flights: true
    # Where flights are saved. Empty: parc/flights in ROS_HOME.
    flight_folder: ""
    # Track what moves in the scans, and give way to it.
    find_walkers: true
    # Drive as cmd_vel_in says, as far as that is safe.
    assist: false
    # Ease the robot past an edge then. Otherwise it is only slowed and stopped.
    assist_steers: true

/**/pd_tracker:
  ros__parameters:
    # A preset, or the path of a robot file.
    robot: "turtlebot3_burger"
    # A scenario file or shipped scene whose robot is used in place of `robot`.
    scenario: ""
    # The type sent on cmd_vel; auto follows the robot's subscription. One of: auto, twist,
    # twist_stamped, ackermann.
    cmd_vel_type: "auto"
    # Seconds without odometry after which the robot is stopped. Above 0.3 m/s it shrinks, to half
    # at the least.
    odom_timeout: 0.25
    # Seconds after its stamp at which a plan is too old to start.
    plan_timeout: 2.0
    # Seconds of silence from the server after which the robot is stopped.
    server_timeout: 1.5
    # Seconds of that silence after which a goal that waits is ended.
    patience: 20.0
    # Start only while nothing else publishes on cmd_vel, and give way when something does.
    share_cmd_vel: false

/**/cmd_vel_guard:
  ros__parameters:
    # A preset, or the path of a robot file.
    robot: "turtlebot3_burger"
    # A scenario file or shipped scene whose robot is used in place of `robot`.
    scenario: ""
    # The type sent on cmd_vel; auto follows the robot's subscription. One of: auto, twist,
    # twist_stamped, ackermann.
    cmd_vel_type: "auto"
    # Seconds of silence from a driving tracker after which the guard brings the robot to rest. It
    # steps in sooner for a fast robot.
    tracker_timeout: 0.2

/**/turtlebot_sim:
  ros__parameters:
    # A preset, or the path of a robot file.
    robot: "turtlebot3_burger"
    # A scenario file or shipped scene whose robot is used in place of `robot`.
    scenario: ""
    # The first x, y and yaw, unless `scenario` gives them.
    start: [0.0, 0.0, 0.0]
    # The type read from cmd_vel; auto is twist on Humble and twist_stamped later. One of: auto,
    # twist, twist_stamped, ackermann.
    cmd_vel_type: "auto"
    # The lidar; none is drift alone, and exact is neither. auto is the robot file's, given a
    # scenario whose max_legs is not 1, and otherwise exact. One of: auto, lds02, lds01, lds03,
    # gazebo, none, exact.
    sensors: "auto"
    # The frame of the odometry.
    odom_frame: "odom"
    # Publish the robot's transforms, if tf2 is installed.
    publish_tf: false
    # Draws the robot's delays, gains and noise.
    seed: 0

/**/scene_publisher:
  ros__parameters:
    # The scenario file or shipped scene to publish.
    scenario: "gap"
    # Move the scene so that its start is where the robot stands.
    from_robot: false
    # Tell the server the obstacles and the map.
    send_obstacles: true
    # Send the goal too, which makes the robot drive.
    send_goal: true

/**/wanderer:
  ros__parameters:
    # A preset, or the path of a robot file.
    robot: "turtlebot3_burger"
    # A scenario file or shipped scene whose robot is used in place of `robot`.
    scenario: ""
    # How far to drive in all. 118 m or more give 5% over 2 m.
    metres: 120.0
    # Draws the goals.
    seed: 0

/**/check_robot:
  ros__parameters:
    # A preset, or the path of a robot file.
    robot: "turtlebot3_burger"
    # A scenario file or shipped scene whose robot is used in place of `robot`.
    scenario: ""
    # The lidar's x, y and yaw on the robot, for when tf2 does not give them. A Burger's is [-0.032,
    # 0.0, 0.0].
    scan_mount: ""
    # The lidar hangs upside down, for when tf2 does not say so.
    scan_upside_down: false
    # Frames that are fixed to the floor. What lies in them follows their latest transform.
    fixed_frames: "map world"
    # Seconds by which a transform may be older than the odometry.
    transform_timeout: 1.0
    # The type sent on cmd_vel; auto follows the robot's subscription. One of: auto, twist,
    # twist_stamped, ackermann.
    cmd_vel_type: "auto"
    # How long to listen. Discovery can take the first 3 s.
    seconds: 6.0

/**/clock_throttle:
  ros__parameters:
    # The most messages a second to pass on.
    rate: 200.0
