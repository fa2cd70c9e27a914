cmake_minimum_required(VERSION 3.20)
project(nav2_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(nav_msgs REQUIRED)

rosidl_generate_interfaces(nav2_msgs
  msg/SpeedLimit.msg
  action/FollowPath.action
  "${CMAKE_CURRENT_SOURCE_DIR}/${DISTRIBUTION}:action/NavigateToPose.action"
  DEPENDENCIES nav_msgs
)
ament_package()
