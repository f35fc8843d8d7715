# docs/docker.md explains these. For example:
#   docker compose -f docker/compose.yaml run --rm sim
name: fishguide

x-common: &common
  image: fishguide
  build: {context: .., dockerfile: docker/Dockerfile}
  user: "${HOST_UID:-1000}:${HOST_GID:-1000}"
  init: true
  # The graph keeps to loopback and shared memory, and Docker's 64 MB are too few for frames.
  network_mode: none
  shm_size: 1gb
  # Time for the bag to be closed.
  stop_grace_period: 20s
  environment: {TZ: "${TZ:-UTC}"}
  volumes:
    - &data
      type: bind
      source: ${DATA:-../bags}
      target: /data
      bind: {create_host_path: false}

x-with-pytorch: &with-pytorch
  image: fishguide-train
  build: {context: .., dockerfile: docker/Dockerfile, args: {EXTRAS: train}}

services:
  sim:
    <<: *common
    command: [ros2, launch, fishguide, sim.launch.py]

  train:
    <<: *common
    profiles: [train]
    command: [ros2, launch, fishguide, train.launch.py]

  train-gpu:
    <<: [*with-pytorch, *common]
    profiles: [gpu]
    command: [ros2, launch, fishguide, train.launch.py, "backend:=torch", "device:=cuda"]
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}

  rig:
    <<: *common
    profiles: [rig]
    command: [fishguide, doctor]
    # X11 passes pictures in shared memory, and the host's ros2 and rqt should see the topics.
    ipc: host
    network_mode: host
    devices: ["${CAMERA:-/dev/video0}:/dev/video0"]
    group_add: ["${VIDEO_GID:-44}"]
    environment:
      DISPLAY: ${DISPLAY:-:0}
      TZ: ${TZ:-UTC}
    volumes:
      - *data
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
