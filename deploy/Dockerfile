# From the top of a clone:  docker build -f deploy/Dockerfile -t seizdask:0.1.0 .
# For the networks, add:    --build-arg EXTRAS=kubernetes,s3,torch
FROM python:3.11-slim AS build
ARG EXTRAS=kubernetes,s3
COPY pyproject.toml README.md LICENSE /source/
COPY jobs /source/jobs
COPY seizdask /source/seizdask
RUN python -m venv /opt/seizdask && /opt/seizdask/bin/pip install --no-cache-dir "/source[${EXTRAS}]"

FROM python:3.11-slim
COPY --from=build /opt/seizdask /opt/seizdask
RUN useradd --uid 10001 --create-home seizdask
ENV PATH=/opt/seizdask/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
USER 10001
WORKDIR /home/seizdask
CMD ["seizdask", "--help"]
