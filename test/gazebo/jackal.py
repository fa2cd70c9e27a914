"""A skid-steered Jackal for Gazebo Classic, with the figures of Clearpath's own description."""

import numpy as np

from parc_core import Scan

WHEELBASE, TRACK, RADIUS, TREAD = 0.262, 0.37559, 0.098, 0.04
AXLE_HEIGHT = 0.0345  # above the chassis's origin
TRACK_FACTOR = 1.5  # by which its controller overstates the track, to make up for the skid
FRICTION = 0.5
UPDATE_RATE, ODOMETRY_RATE, SCAN_RATE = 100, 50, 40  # Hz
GYRO_BIAS = GYRO_NOISE = 0.005  # rad/s: deviations
BEAMS, HALF_VIEW, RANGES = 720, 0.75 * np.pi, (0.1, 10.0)
WHEELS = {
    f"{end}_{side}": (ahead * WHEELBASE / 2, left * TRACK / 2)
    for end, ahead in (("front", 1), ("rear", -1))
    for side, left in (("left", 1), ("right", -1))
}


def model(x, y, yaw):
    """Return the robot's SDF. Its lidar has the preset's noise, which is more than Clearpath's."""
    wheels = "".join(wheel(name, *place) for name, place in WHEELS.items())
    joints = "".join(
        f"<{side}_joint>{end}_{side}_axle</{side}_joint>"
        for end in ("front", "rear")
        for side in ("left", "right")
    )
    return f"""
    <model name="jackal">
      <pose>{x} {y} {RADIUS - AXLE_HEIGHT} 0 0 {yaw}</pose>
      <link name="chassis">
        <inertial>
          <pose>0.012 0.002 0.067 0 0 0</pose>
          <mass>16.523</mass>
          <inertia><ixx>0.3136</ixx><iyy>0.3922</iyy><izz>0.4485</izz></inertia>
        </inertial>
        <collision name="body">
          <pose>0 0 0.092 0 0 0</pose>
          <geometry><box><size>0.42 0.31 0.184</size></box></geometry>
        </collision>
        <sensor name="lidar" type="ray">
          <pose>0.055 0 0.24 0 0 0</pose>
          <always_on>true</always_on>
          <update_rate>{SCAN_RATE}</update_rate>
          <ray>
            <scan><horizontal>
              <samples>{BEAMS}</samples>
              <min_angle>{-HALF_VIEW}</min_angle><max_angle>{HALF_VIEW}</max_angle>
            </horizontal></scan>
            <range><min>{RANGES[0]}</min><max>{RANGES[1]}</max></range>
            <noise><type>gaussian</type><mean>0</mean><stddev>0.01</stddev></noise>
          </ray>
        </sensor>
      </link>
      {wheels}
      <plugin name="drive" filename="libgazebo_ros_diff_drive.so">
        {joints}
        <wheel_separation>{TRACK_FACTOR * TRACK}</wheel_separation>
        <wheel_diameter>{2 * RADIUS}</wheel_diameter>
        <max_wheel_torque>100</max_wheel_torque>
        <max_wheel_acceleration>20</max_wheel_acceleration>
        <update_rate>{UPDATE_RATE}</update_rate>
      </plugin>
    </model>"""


def wheel(name, x, y):
    return f"""
      <link name="{name}">
        <pose>{x} {y} {AXLE_HEIGHT} {-np.pi / 2} 0 0</pose>
        <inertial>
          <mass>0.477</mass>
          <inertia><ixx>0.0013</ixx><iyy>0.0013</iyy><izz>0.0024</izz></inertia>
        </inertial>
        <collision name="tread">
          <geometry><cylinder><radius>{RADIUS}</radius><length>{TREAD}</length></cylinder></geometry>
          <surface>
            <friction><ode><mu>{FRICTION}</mu><mu2>{FRICTION}</mu2></ode></friction>
            <contact><ode><kp>1e7</kp><kd>1</kd></ode></contact>
          </surface>
        </collision>
      </link>
      <joint name="{name}_axle" type="revolute">
        <parent>chassis</parent><child>{name}</child>
        <axis><xyz>0 0 1</xyz></axis>
      </joint>"""


def scan_of(update):
    spacing = 2 * HALF_VIEW / (BEAMS - 1)
    return Scan(update.scanned, update.ranges, -HALF_VIEW, spacing, *RANGES, duration=0.0)


class Odometry:
    """Joins the wheels' speed to a gyro's turn rate, as a Jackal's filter does."""

    def __init__(self, pose, rng):
        self.pose, self._rng = np.array(pose), rng
        self._bias = rng.normal(0, GYRO_BIAS)

    def read(self, update):
        """Return the pose, speed and turn rate."""
        speed = update.encoders[3]
        turn_rate = update.truth[4] + self._bias + self._rng.normal(0, GYRO_NOISE)
        ahead, turn = speed / ODOMETRY_RATE, turn_rate / ODOMETRY_RATE
        yaw = self.pose[2] + turn / 2
        self.pose = self.pose + np.array([ahead * np.cos(yaw), ahead * np.sin(yaw), turn])
        return self.pose, speed, turn_rate
