# From the project's root:  docker build -f docker/Dockerfile -t spde-fenicsx .
ARG BASE=dolfinx/dolfinx:v0.11.0
FROM ${BASE}

COPY . /opt/spde-fenicsx
RUN /opt/spde-fenicsx/docker/install.sh && useradd --create-home spde \
    && install -d -o spde /data

USER spde
WORKDIR /data
RUN /opt/spde-fenicsx/docker/check.sh

ENTRYPOINT []
CMD ["spde-fenicsx", "--help"]
