<?xml version="1.0"?>
<package format="3">
  <name>fishguide</name>
  <version>0.1.0</version>
  <description>Closed-loop guidance of fish schools with virtual fish.</description>
  <!-- The format demands an address, and the project has none. -->
  <maintainer email="none@fishguide.invalid">The fishguide developers</maintainer>
  <license>AGPL-3.0-or-later</license>

  <!-- The Python libraries are in requirements/base.txt: most are newer than any distribution's. -->
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rmw_fastrtps_cpp</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>ros2run</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
