# From the root of the checkout: docker build --file packaging/Dockerfile --tag mortise .

FROM rust:1.95-bookworm AS build
RUN rustup target add wasm32v1-none
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry,sharing=locked \
    --mount=type=cache,target=/src/target,sharing=locked \
    cargo build --locked --release --package mortise-node \
    && install -D target/release/mortise /out/mortise \
    && scripts/notices.py >/out/THIRD-PARTY-NOTICES

# The binary needs only glibc and libgcc: it carries its own TLS roots.
FROM debian:bookworm-slim
RUN install --directory --owner=10001 --group=10001 --mode=0700 /data
COPY --from=build /out/mortise /usr/local/bin/mortise
COPY --from=build /src/LICENSE /out/THIRD-PARTY-NOTICES /usr/local/share/doc/mortise/
USER 10001:10001
# The default base path becomes /data/mortise, for the node and for `key insert` alike.
ENV XDG_DATA_HOME=/data
VOLUME /data
WORKDIR /data
# Peers, JSON-RPC and metrics.
EXPOSE 30333 9944 9615
ENTRYPOINT ["mortise"]
CMD ["--help"]
