# The image for rayjob.yaml. From the root of the repository:
#
#   docker build -f cluster/deploy/Dockerfile -t REGISTRY/vsbbo:0.2.0 .
FROM python:3.12-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY vsbbo /source/vsbbo
COPY cluster/vsbbo_cluster /source/cluster/vsbbo_cluster
COPY tuning/vsbbo_tuning /source/tuning/vsbbo_tuning
COPY configs /source/configs
RUN pip install --no-cache-dir "/source[jobs,peers]" && useradd --create-home --uid 1000 vsbbo

ENV RAY_USAGE_STATS_ENABLED=0
USER 1000
WORKDIR /home/vsbbo
