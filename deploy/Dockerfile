# One image with all five binaries. From the repository's root:
#   docker build --file deploy/Dockerfile --tag writ:0.1.0 .

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --locked --release --workspace --bins \
    && install -D --target-directory=/out/bin \
        target/release/writ \
        target/release/api-pod \
        target/release/world-agent-uploader \
        target/release/outbox-relay \
        target/release/platform-projector

FROM debian:bookworm-slim
LABEL org.opencontainers.image.title="Writ" org.opencontainers.image.licenses="Apache-2.0"
# A new Docker volume takes its owner from the folder that it is mounted on.
RUN useradd --no-log-init --uid 65532 --user-group --home-dir /nonexistent writ \
    && install -d --owner=writ --group=writ /var/cache/writ /etc/writ/approver /etc/writ/trusted
COPY --from=build /out/bin/ /usr/local/bin/
COPY LICENSE /usr/share/doc/writ/
USER 65532:65532
EXPOSE 50051 8080 9464
CMD ["writ", "--help"]
