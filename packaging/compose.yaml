# A test network: four validators of the `local` chain, Prometheus, Grafana and, with the profile
# `bridge`, a relay from Ethereum. Every key here is public, so ports open only on the host's loopback.
name: mortise

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-mortise: &mortise
  <<: *confined
  build:
    context: ..
    dockerfile: packaging/Dockerfile
  read_only: true
  tmpfs: [/tmp]

x-validator: &validator
  <<: *mortise
  # YAML cannot join lists, so the shared flags are here and each validator's own are its command.
  entrypoint:
    - mortise
    - --chain=local
    - --no-mdns
    - --prometheus-external
    - --bootnodes=/dns/alice/tcp/30333/p2p/12D3KooWEyoppNCUx8Yx66oV9fJnriXwCcXwDDUA2kj6vnc6iDEp
    - --bootnodes=/dns/bob/tcp/30333/p2p/12D3KooWHdiAxVd8uMQR1hGWXccidmfCwLqcMpGwR6QcTP6QRMuD
  healthcheck:
    test: [CMD, mortise, query, System, Number]
    interval: 10s
    start_period: 1m
  stop_grace_period: 1m

services:
  alice:
    <<: *validator
    command:
      - --alice
      - --name=alice
      - --node-key=0000000000000000000000000000000000000000000000000000000000000001
      - --rpc-external
      # Otherwise the node refuses the relay, which calls it by the name `alice`.
      - --rpc-cors=all
    ports: ["127.0.0.1:9944:9944"]
    volumes: ["alice:/data"]

  bob:
    <<: *validator
    command:
      - --bob
      - --name=bob
      - --node-key=0000000000000000000000000000000000000000000000000000000000000002
    volumes: ["bob:/data"]

  charlie:
    <<: *validator
    command: [--charlie, --name=charlie]
    volumes: ["charlie:/data"]

  dave:
    <<: *validator
    command: [--dave, --name=dave]
    volumes: ["dave:/data"]

  relay:
    <<: *mortise
    profiles: [bridge]
    # A string, so that an unset vault leaves no empty argument.
    command: >-
      relay --url=ws://alice:9944 --suri=//Ferdie --prometheus-port=9616 --prometheus-external
      ${MORTISE_VAULT:+--vault=${MORTISE_VAULT}}
    environment: [MORTISE_ETHEREUM_URL, MORTISE_BEACON_URL]
    depends_on:
      alice:
        condition: service_healthy

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    # Anybody may look, and nobody can log in with the default password.
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/mortise.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/mortise.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/mortise.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/mortise.json:ro
    depends_on: [prometheus]

volumes:
  alice:
  bob:
  charlie:
  dave:
  prometheus:
