# docs/packages.md says how to run the image.
ARG BASE=debian:bookworm-slim
ARG GO=golang:1.26-bookworm

FROM ${GO} AS go

# The package is built on the distribution that it will run on, as it links that one's DPDK.
FROM ${BASE} AS build
COPY --from=go /usr/local/go /usr/local/go
RUN apt-get update && apt-get install -y --no-install-recommends make
WORKDIR /src
COPY . .
ARG VERSION=0.0
RUN make deb VERSION="$VERSION"

FROM ${BASE}
RUN --mount=type=bind,from=build,source=/src/build,target=/mnt \
    apt-get update && apt-get install -y --no-install-recommends /mnt/segue_*.deb \
    && apt-get clean && rm -rf /var/lib/apt/lists/*
VOLUME /var/lib/segue
HEALTHCHECK CMD ["segue", "show", "system"]
ENTRYPOINT ["segue"]
CMD ["run", "--config", "/etc/segue/segue.yaml"]
