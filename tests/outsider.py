"""Other people's ROS programs, for the tests: a camera driver, a listener, a bag player, a client.

Each keeps to loopback. With OUTSIDER_PLAIN set it has ROS's default transports instead, which a
test may ask for only inside a network namespace of its own.
"""

import os
import sys
import time
from contextlib import nullcontext

import cv2
import numpy as np
import rclpy
from rcl_interfaces.msg import Log
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from fishguide.nodes import images, messages
from fishguide.nodes.base import LATCHED, message_type, starting_ros
from fishguide.nodes.wiring import seal_of
from fishguide.recording import topics, values
from fishguide.recording.reader import read_info, read_messages
from fishguide.sources.frames import Frame


def drive(node, topic, fish, silence_file=""):
    """A camera at 15 fps, with a clock half a second ahead and a broken frame now and then.

    It is silent while the file exists.
    """
    compressed = topic.endswith("compressed")
    publisher = node.create_publisher(CompressedImage if compressed else Image, topic, 2)
    rng = np.random.default_rng(0)
    for index in range(15 * 200):
        time.sleep(1 / 15)
        picture = rng.normal(200, 2, (240, 320, 1)).astype(np.uint8).repeat(3, axis=2)
        for each in range(int(fish)):
            x = round(240 + 40 * np.sin(index / 8 + 2 * each))
            cv2.ellipse(picture, (x, 60 + 60 * each), (16, 5), 0, 0, 360, (40, 40, 40), -1)
        stamp_ns = time.time_ns() + 500_000_000
        if index % 20 == 10:
            broken = images.compressed(b"?", stamp_ns) if compressed else Image(encoding="bgr8")
            publisher.publish(broken)
        elif not (silence_file and os.access(silence_file, os.F_OK)):
            jpeg = Frame.from_image(picture, 0, 0).jpeg
            publisher.publish(
                images.compressed(jpeg, stamp_ns) if compressed else images.raw(picture, stamp_ns)
            )


def hear(node, seconds, *wanted):
    """Print each topic when it is first heard."""
    unheard = set(wanted)

    def heard(topic):
        if topic in unheard:
            unheard.remove(topic)
            print("heard", topic)

    for topic in wanted:
        kind = message_type(topic) if topic in topics.TYPES else Float64
        node.create_subscription(kind, topic, lambda _, topic=topic: heard(topic), 5)
    print("listening")
    deadline = time.monotonic() + float(seconds)
    while unheard and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.1)
    print("nodes", sorted(set(node.get_node_names()) - {node.get_name()}))


def play(node, bag, times, *only):
    """What `ros2 bag play` does, quickly.

    With OUTSIDER_SEALED it offers the QoS of that bag's trial, as after `ros2 bag record`.
    """
    stored = [(topic, cdr) for topic, _, _, cdr in read_messages(bag, only or None)]
    quality = 1000
    if "OUTSIDER_SEALED" in os.environ:
        quality = QoSProfile(depth=1000, **seal_of(read_info(bag)["run_id"]))
    writers = {t: node.create_publisher(message_type(t), t, quality) for t in dict(stored)}
    if topics.INFO in writers:
        writers[topics.INFO] = node.create_publisher(
            message_type(topics.INFO), topics.INFO, LATCHED
        )
    time.sleep(3)
    print("playing")
    for _ in range(int(times)):
        for topic, cdr in stored:
            writers[topic].publish(bytes(cdr))
            time.sleep(0.03 if topic == topics.FRAMES else 0.002)
    time.sleep(1)


def ask(node, *requests):
    """Call the trial's services in turn. `note=TEXT` adds a note, and a number waits so long."""
    for request in requests:
        if request.isdecimal():
            time.sleep(int(request))
            continue
        if request.startswith("note="):
            client = node.create_client(SetParameters, "/trial/set_parameters")
            note = Parameter("note", value=request.removeprefix("note=")).to_parameter_msg()
            question = SetParameters.Request(parameters=[note])
        else:
            service = request if request.startswith("/") else f"/trial/{request}"
            client, question = node.create_client(Trigger, service), Trigger.Request()
        assert client.wait_for_service(30)
        answer = client.call_async(question)
        rclpy.spin_until_future_complete(node, answer, timeout_sec=10)
        print(request, getattr(answer.result(), "success", ""))


def _call(node, kind, service, request):
    client = node.create_client(kind, service)
    assert client.wait_for_service(60)
    for _ in range(5):
        rclpy.spin_until_future_complete(node, answer := client.call_async(request), timeout_sec=3)
        if answer.done():
            return answer.result()


def describe(node, *parameters):
    """Print the value and the descriptor of each NODE:NAME, and whether it can be set."""
    for owner, name in (each.split(":") for each in parameters):
        asked = {"names": [name]}
        (value,) = _call(
            node, GetParameters, f"{owner}/get_parameters", GetParameters.Request(**asked)
        ).values
        request = DescribeParameters.Request(**asked)
        (about,) = _call(
            node, DescribeParameters, f"{owner}/describe_parameters", request
        ).descriptors
        ranges = [(r.from_value, r.to_value) for r in about.integer_range]
        facts = parameter_value_to_python(value), ranges, about.read_only, bool(about.description)
        print(owner, name, *map(repr, facts))


def monitor(node):
    """Print /rosout, and each change of a level in /diagnostics."""
    levels = {}

    def on_diagnostics(message):
        for status in message.status:
            if levels.get(status.name) != (level := status.level[0]):
                levels[status.name] = level
                print(status.name, ("OK", "WARN", "ERROR")[level], status.message)

    node.create_subscription(Log, "/rosout", lambda m: print("log", m.level, m.name, m.msg), 100)
    kind = message_type(topics.DIAGNOSTICS)
    node.create_subscription(kind, topics.DIAGNOSTICS, on_diagnostics, 100)
    print("listening")
    rclpy.spin(node)


def edges(node):
    """Print who publishes what to whom."""
    time.sleep(2)
    for topic, _ in node.get_topic_names_and_types():
        for source in node.get_publishers_info_by_topic(topic):
            for sink in node.get_subscriptions_info_by_topic(topic):
                print(source.node_name, topic, sink.node_name)


def steer(node, *faults):
    """An external policy whose answers to steps 1, 2 and so on are as named, and then sound."""
    publisher = node.create_publisher(message_type(topics.TARGETS), topics.TARGETS, 10)
    points = {"pixels": [[640, 360]], "nan": [[np.nan, 0.5]], "two": [[0.5, 0.5]] * 2}

    def answer(step):
        number, _, phase = values.step_of(step)
        fault = faults[number - 1] if number <= len(faults) else ""
        if phase == topics.CONTROL and fault != "silent":
            xy = np.array(points.get(fault, [[0.75, 0.25]]), float)
            publisher.publish(messages.poses(xy, values.stamp_of(step) - (fault == "stamp")))

    node.create_subscription(message_type(topics.STEP), topics.STEP, answer, 10)
    rclpy.spin(node)


def time_steps(node):
    """Print when each step arrives, in seconds after its stamp, until the trial ends."""
    phases = []

    def on_step(step):
        phases.append(values.step_of(step)[2])
        if phases[-1] == topics.CONTROL:
            print("after", time.time() - values.stamp_of(step) / 1e9)

    node.create_subscription(message_type(topics.STEP), topics.STEP, on_step, 100)
    while topics.ENDED not in phases:
        rclpy.spin_once(node)


def record_raw(node):
    """What `ros2 bag record -a` does to the raw frames."""
    recorder = Node("rosbag2_recorder")
    recorder.create_subscription(Image, topics.RAW_FRAMES, lambda _: None, 1, raw=True)
    rclpy.spin(recorder)


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    with nullcontext(rclpy.init()) if "OUTSIDER_PLAIN" in os.environ else starting_ros("local", 16):
        outsider = Node("outsider")
    globals()[sys.argv[1]](outsider, *sys.argv[2:])
    rclpy.shutdown()
