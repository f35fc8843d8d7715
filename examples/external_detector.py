"""A lab's own detector, for `detector:=external`. It takes the whole frame for the tank."""

from contextlib import suppress

import cv2
import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import CompressedImage, PointCloud2, PointField


def on_frame(frame: CompressedImage) -> None:
    gray = cv2.imdecode(np.frombuffer(frame.data, np.uint8), cv2.IMREAD_REDUCED_GRAYSCALE_2)
    unlike = (cv2.absdiff(gray, cv2.medianBlur(gray, 31)) > 50).astype(np.uint8)
    _, _, sizes, centres = cv2.connectedComponentsWithStats(unlike)
    width, height, area = sizes[:, 2:].T
    fish = centres[(area > 40) & (np.maximum(width, height) < 90)]
    xy = ((fish + 0.5) / gray.shape[::-1]).astype("<f4")  # Tank coordinates run from 0 to 1.

    cloud = PointCloud2(
        height=1, width=len(xy), point_step=8, row_step=xy.nbytes, data=xy.tobytes()
    )
    cloud.fields = [
        PointField(name=name, offset=offset, datatype=PointField.FLOAT32, count=1)
        for name, offset in (("x", 0), ("y", 4))
    ]
    cloud.header.stamp, cloud.header.frame_id = frame.header.stamp, "tank"  # The frame's own stamp.
    detections.publish(cloud)


rclpy.init()
node = rclpy.create_node("my_detector")
detections = node.create_publisher(PointCloud2, "fish/detections", 100)
node.create_subscription(CompressedImage, "camera/image_raw/compressed", on_frame, 1)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
