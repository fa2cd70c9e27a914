"""Drive the scenes of `parc bench drives` in Gazebo Harmonic, by its own drive plugins and without ROS.

Usage, under ./run harmonic: drives.py [RUNS [SEED [ROBOT]]]
Each robot is a box on four wheels. Its odometry lays the plugin's steps along a noisy gyro's heading.
"""

import sys
from dataclasses import replace

import numpy as np
from lockstep import gazebo
from scene_world import wall

from parc_core import Driver, Scan
from parc_core.bench import worlds
from parc_core.bench.common import Table
from parc_core.bench.drives import SCENES, robot_called
from parc_core.poses import as_complex, compose, to_frame
from parc_core.simulation.closed_loop import LATENCY, Journey

ODOMETRY_RATE, SCAN_RATE = 100, 10  # Hz. The robot passes on every second reading.
GYRO_BIAS, GYRO_NOISE = 0.0005, 0.005  # rad/s: the most, and a deviation
RADIUS = 0.05  # m, of a wheel
LONGEST = 120.0  # s
CORNERS = {
    "front_left": (1, 1),
    "front_right": (1, -1),
    "back_left": (-1, 1),
    "back_right": (-1, -1),
}


def link(name, place, mass, gyration, inside=""):
    moments = "".join(f"<{axis}>{mass * gyration**2}</{axis}>" for axis in ("ixx", "iyy", "izz"))
    return f"""<link name="{name}"><pose>{place[0]} {place[1]} {RADIUS} 0 0 0</pose>
      <inertial><mass>{mass}</mass><inertia>{moments}</inertia></inertial>{inside}</link>"""


def joint(name, parent, child, axis, limit=""):
    return f"""<joint name="{name}" type="revolute"><parent>{parent}</parent><child>{child}</child>
      <axis><xyz>{axis}</xyz>{limit}</axis></joint>"""


def wheel(name, place, friction="<mu>1</mu><mu2>1</mu2>", parent="body"):
    tread = f"""<collision name="tread"><geometry><sphere><radius>{RADIUS}</radius></sphere></geometry>
      <surface><contact><collide_bitmask>0x01</collide_bitmask></contact>
      <friction><ode>{friction}</ode></friction></surface></collision>"""
    return link(name, place, 0.2, 0.03, tread) + joint(f"{name}_axle", parent, name, "0 1 0")


def plugin(file, name, **settings):
    settings |= {"topic": "cmd_vel", "odom_topic": "odom", "wheel_radius": RADIUS}
    settings["odom_publish_frequency"] = ODOMETRY_RATE
    inside = "".join(
        f"<{key}>{each}</{key}>" for key, value in settings.items() for each in np.atleast_1d(value)
    )
    return (
        f'<plugin filename="gz-sim-{file}-system" name="gz::sim::systems::{name}">{inside}</plugin>'
    )


def mecanum(model):
    """A roller grips along its own axis, and not at all across it."""
    rollers = '<mu>1</mu><mu2>0</mu2><fdir1 gz:expressed_in="body">1 {} 0</fdir1>'
    wheels = [
        wheel(name, (0.14 * ahead, 0.24 * left), rollers.format(-ahead * left))
        for name, (ahead, left) in CORNERS.items()
    ]
    axles = {f"{name}_joint": f"{name}_axle" for name in CORNERS}
    return "".join(wheels) + plugin(
        "mecanum-drive", "MecanumDrive", wheel_separation=0.48, wheelbase=0.28, **axles
    )


def car(model):
    """Its rear wheels are driven."""
    parts = []
    limit = f"""<limit><lower>-0.6</lower><upper>0.6</upper><effort>5</effort>
      <velocity>{model.steering_rate}</velocity></limit>"""
    for side, y in (("left", 0.12), ("right", -0.12)):
        hub, front = f"{side}_hub", (model.wheelbase, y)
        parts += [link(hub, front, 0.1, 0.03), joint(f"{side}_pin", "body", hub, "0 0 1", limit)]
        parts += [wheel(f"front_{side}", front, parent=hub), wheel(f"back_{side}", (0, y))]
    return "".join(parts) + plugin(
        "ackermann-steering",
        "AckermannSteering",
        left_joint="back_left_axle",
        right_joint="back_right_axle",
        left_steering_joint="left_pin",
        right_steering_joint="right_pin",
        kingpin_width=0.24,
        wheel_separation=0.24,
        wheel_base=model.wheelbase,
        # The plugin's tightest radius is the wheelbase over the sine of this.
        steering_limit=np.arcsin(np.tan(model.max_steering)),
        steer_p_gain=20,
    )


def skid_steered(model):
    """As on a Jackal, the plugin is told of a wider track, to make up for the skid."""
    wheels = [
        wheel(name, (0.13 * ahead, model.wheel_separation / 2 * left))
        for name, (ahead, left) in CORNERS.items()
    ]
    sides = {
        f"{side}_joint": [f"front_{side}_axle", f"back_{side}_axle"] for side in ("left", "right")
    }
    separation = 1.5 * model.wheel_separation
    return "".join(wheels) + plugin("diff-drive", "DiffDrive", wheel_separation=separation, **sides)


DRIVES = {"mecanum": mecanum, "racecar": car, "jackal": skid_steered}


def angles_of(lidar):
    count = round(lidar.beams[0] * lidar.field_of_view / (2 * np.pi))
    return lidar.field_of_view * ((np.arange(count) + 0.5) / count - 0.5)


def world_of(scenario, drive):
    robot, lidar = scenario.robot, scenario.robot.lidar
    middle, angles = (robot.footprint.lower + robot.footprint.upper) / 2, angles_of(lidar)
    x, y = lidar.mount[:2] - middle
    sensor = f"""<sensor name="lidar" type="gpu_lidar"><pose>{x} {y} 0.15 0 0 0</pose><topic>scan</topic>
      <always_on>true</always_on><update_rate>{SCAN_RATE}</update_rate><lidar>
      <scan><horizontal><samples>{len(angles)}</samples>
        <min_angle>{angles[0]}</min_angle><max_angle>{angles[-1]}</max_angle></horizontal></scan>
      <range><min>{lidar.min_range}</min><max>{lidar.max_range}</max></range>
      <noise><type>gaussian</type><mean>0</mean><stddev>{lidar.noise}</stddev></noise></lidar></sensor>"""
    walls = "".join(wall(f"wall_{index}", each) for index, each in enumerate(scenario.obstacles))
    x, y, yaw = scenario.start
    return f"""<sdf version="1.9" xmlns:gz="http://gazebosim.org/schema"><world name="drives">
      <plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>
      <plugin filename="gz-sim-sensors-system" name="gz::sim::systems::Sensors">
        <render_engine>ogre2</render_engine></plugin>
      <physics name="default" type="ode"><max_step_size>0.001</max_step_size></physics>
      <include><uri>model://parc_floor</uri></include>
      <model name="walls"><static>true</static>{walls}</model>
      <model name="robot"><pose>{x} {y} 0 0 0 {yaw}</pose>
        {link("body", middle, 4.0, 0.18, sensor)}{drive(robot.model)}
        <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
          <odom_topic>ground_truth</odom_topic>
          <odom_publish_frequency>{ODOMETRY_RATE}</odom_publish_frequency></plugin>
      </model></world></sdf>"""


def run(world, drive, rng):
    scenario = world.scenario
    lidar, angles = scenario.robot.lidar, angles_of(scenario.robot.lidar)
    driver = Driver(scenario.robot, latency=LATENCY)
    pose, bias = np.array(scenario.start), rng.uniform(-GYRO_BIAS, GYRO_BIAS)
    first = last = None
    twist, states = (0.0, 0.0), []
    with gazebo(
        world_of(scenario, drive), replace(lidar, rate=(SCAN_RATE,) * 2), ODOMETRY_RATE
    ) as gz:
        for count, update in enumerate(gz.updates()):
            first, last = first or update, last or update
            step = to_frame(last.encoders[:3], as_complex(update.encoders))
            turn = np.angle(np.exp(1j * (update.truth[2] - last.truth[2])))
            turn += (bias + rng.normal(0, GYRO_NOISE)) / ODOMETRY_RATE
            pose, last = compose(pose, np.array([step.real, step.imag, turn])), update
            states.append(update.truth[:3])
            if count % 2 == 0:
                driver.add_odometry(update.time, pose, update.encoders[3], turn * ODOMETRY_RATE)
            if update is first:
                driver.set_goal(scenario.goal, scenario.goal_heading)
            if len(update.ranges):
                spacing, limits = angles[1] - angles[0], (lidar.min_range, lidar.max_range)
                driver.add_scan(
                    Scan(update.scanned, update.ranges, angles[0], spacing, *limits, 0.0)
                )
            if count % 5 == 0:
                twist = driver.command(update.time)
            if not driver.is_active or update.time - first.time > LONGEST:
                break
            gz.command(*twist)
    states = np.array(states)
    states[:, 2] = np.unwrap(states[:, 2])
    time, nobody = np.arange(len(states)) / ODOMETRY_RATE, np.zeros((len(states), 0))
    return Journey(driver.status, time, states, nobody, np.zeros(0))


def main(runs=3, seed=2, only=""):
    rows = []
    for (name, scene), make in SCENES.items():
        if name not in DRIVES or only not in name:
            continue
        judged = []
        for index in range(int(runs)):
            rng = np.random.default_rng([int(seed), index])
            world = make(robot_called(name), rng)
            journey = run(world, DRIVES[name], rng)
            judged.append((*worlds.judge(world, journey), journey.time[-1]))
            print(f"{name}, {scene}: {journey.outcome.sentence}", file=sys.stderr)
        arrived, clearances, seconds = np.transpose(judged)
        rows.append(
            {
                "robot": name,
                "scene": scene,
                "arrived": f"{arrived.sum():.0f} of {runs}",
                "least clearance mm": 1000 * clearances.min(),
                "median s": float(np.median(seconds)),
            }
        )
    print(Table("Other drives, in Gazebo Harmonic", rows))
    return any(row["least clearance mm"] <= 0 for row in rows)


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
