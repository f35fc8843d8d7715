"""The tank, fish, reference points and agents as RViz markers."""

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from fishguide.arena.tank import Tank
from fishguide.base.arrays import Points
from fishguide.nodes.messages import METRES_FRAME

_WALLS = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], dtype=float)


def scene(fish: Points, reference: Points, agents: Points, tank: Tank) -> MarkerArray:
    """In metres about the tank's centre, with y up, so that RViz shows the true shape."""
    parts = (
        ("tank", Marker.LINE_STRIP, _WALLS, 0.002, (0.8, 0.8, 0.8)),
        ("fish", Marker.SPHERE_LIST, fish, 0.012, (0.2, 0.6, 1.0)),
        ("reference", Marker.CUBE_LIST, reference, 0.008, (1.0, 0.85, 0.1)),
        ("agents", Marker.SPHERE_LIST, agents, 0.018, (0.9, 0.3, 0.2)),
    )
    array = MarkerArray()
    for name, shape, tank_xy, size_m, (red, green, blue) in parts:
        metres = (tank_xy - 0.5) * tank.size_mm * (1e-3, -1e-3)
        marker = Marker(ns=name, type=shape, action=Marker.ADD if len(metres) else Marker.DELETE)
        marker.header.frame_id = METRES_FRAME
        marker.scale.x = marker.scale.y = marker.scale.z = size_m
        marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
        marker.points = [Point(x=x, y=y) for x, y in metres.tolist()]
        array.markers.append(marker)
    return array
