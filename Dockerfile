FROM python:3.12-slim-bookworm

COPY scripts/debian-packages.txt /tmp/
RUN apt-get update \
    && cut -d' ' -f1 /tmp/debian-packages.txt | xargs apt-get install -y --no-install-recommends \
    && rm -rf /var/lib/apt/lists/*

COPY . /opt/fem-locomotion
RUN pip install --no-cache-dir --constraint /opt/fem-locomotion/constraints.txt /opt/fem-locomotion

WORKDIR /data
CMD ["fem-locomotion", "--help"]
