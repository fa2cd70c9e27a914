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

# Most of the build is reading headers. The other targets' files cannot be joined, since their names clash.
foreach(part generator_py typesupport_c typesupport_cpp typesupport_fastrtps_c typesupport_fastrtps_cpp
    typesupport_introspection_c)
  set_target_properties(nav2_msgs__rosidl_${part} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endforeach()

ament_package()
