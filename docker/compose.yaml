# docker compose -f docker/compose.yaml up --build --detach --scale worker=4
# docker compose -f docker/compose.yaml run --rm driver experiment=power_split
x-image: &image
  image: campaign
  pull_policy: never
  init: true

services:
  scheduler:
    <<: *image
    build:  # once, for all three
      context: ..
      dockerfile: docker/Dockerfile
    command: [dask, scheduler, --port, "8786", --dashboard-address, ":8787"]
    ports:
      - 127.0.0.1:8787:8787  # the dashboard; the scheduler itself stays on the private network

  worker:
    <<: *image
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    restart: on-failure
    volumes:
      - compiled:/home/researcher/.cache

  driver:
    <<: *image
    entrypoint: [campaign, run, cluster=remote, "cluster.address=tcp://scheduler:8786"]
    command: []
    depends_on: [scheduler, worker]
    profiles: [driver]
    volumes:
      - results:/work/results

volumes:
  compiled:
  results:
