#!/bin/bash
set -e

# The workspace's setup also brings in the ROS installation that it was built on.
# shellcheck disable=SC1091
source /opt/fishguide/install/setup.bash --
exec "$@"
