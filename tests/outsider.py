"""Other people's ROS programs, for the tests: a camera driver, a listener, a bag player, a client.

Each keeps to loopback. With OUTSIDER_PLAIN set it has ROS's default transports instead, which a
test may ask for only inside a network namespace of its own.
"""

import os
import sys
import time
from contextlib import contextmanager

import cv2
import numpy as np
import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from fishguide.nodes import images
from fishguide.nodes.base import message_type, ros_context
from fishguide.recording import topics
from fishguide.recording.reader import read_messages
from fishguide.vision.frames import Frame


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


def play(node, bag, times):
    """What `ros2 bag play` does, quickly."""
    stored = [(topic, cdr) for topic, _, _, cdr in read_messages(bag)]
    writers = {t: node.create_publisher(message_type(t), t, 1000) for t in dict(stored)}
    time.sleep(3)
    print("playing")
    for _ in range(int(times)):
        for topic, cdr in stored:
            writers[topic].publish(bytes(cdr))
            time.sleep(0.002)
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
            client, question = node.create_client(Trigger, f"/trial/{request}"), Trigger.Request()
        assert client.wait_for_service(30)
        answer = client.call_async(question)
        rclpy.spin_until_future_complete(node, answer, timeout_sec=10)
        print(request, getattr(answer.result(), "success", ""))


@contextmanager
def plain_context():
    rclpy.init()
    yield


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    with plain_context() if "OUTSIDER_PLAIN" in os.environ else ros_context("local", 16):
        globals()[sys.argv[1]](Node("outsider"), *sys.argv[2:])
