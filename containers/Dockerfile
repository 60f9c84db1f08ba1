# Built from the project's root: docker build -f containers/Dockerfile --build-arg IMAGE=scanner . (or converter)
ARG IMAGE=scanner

FROM python:3.13-slim-bookworm AS base

# No version is pinned: Debian's mirrors drop one once it is superseded, and these programs open hostile files.
FROM base AS scanner
# hadolint ignore=DL3008
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates clamav clamav-daemon clamav-freshclam libarchive13 libimage-exiftool-perl \
        openssh-client rsync \
    && rm -rf /var/lib/apt/lists/*
CMD ["python", "-m", "containers.scanner.scan"]

FROM base AS converter
# hadolint ignore=DL3008
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates ffmpeg ghostscript imagemagick libarchive13 poppler-utils \
        libreoffice-calc libreoffice-impress libreoffice-writer \
        fonts-crosextra-caladea fonts-crosextra-carlito fonts-dejavu-core fonts-liberation \
    && rm -rf /var/lib/apt/lists/*
CMD ["python", "-m", "containers.care"]

FROM ${IMAGE}

# Debian's rclone is too old, so this is its makers' build, which needs no libraries.
COPY --from=rclone/rclone:1.73 /usr/local/bin/rclone /usr/local/bin/rclone

COPY requirements/runtime.txt /app/runtime.txt
RUN pip install --no-cache-dir --only-binary :all: --require-hashes -r /app/runtime.txt

COPY layers/core/strongroom /app/strongroom
COPY containers /app/containers
RUN python -m compileall -q /app \
    && useradd --uid 10001 --user-group --no-create-home --home-dir /scratch worker \
    && install -d -o worker -g worker /scratch

# The root is read-only. Fargate gives the task's storage the owner that this folder has here.
VOLUME /scratch
ENV TMPDIR=/scratch PYTHONUNBUFFERED=1
WORKDIR /app
USER 10001:10001
