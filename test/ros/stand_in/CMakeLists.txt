cmake_minimum_required(VERSION 3.20)
project(nav2_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(nav_msgs REQUIRED)

set(own "${CMAKE_CURRENT_SOURCE_DIR}/${DISTRIBUTION}")
file(GLOB common RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" msg/* srv/* action/*)
file(GLOB differing RELATIVE "${own}" "${own}/*/*")
list(TRANSFORM differing PREPEND "${own}:")

rosidl_generate_interfaces(nav2_msgs ${common} ${differing} DEPENDENCIES nav_msgs)
ament_package()
