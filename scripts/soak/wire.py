"""Network namespaces, joined by a switch that delays and drops the packets between them.

The switch is a process that reads TUN devices, so the kernel needs no `netem`.
"""

import fcntl
import multiprocessing
import os
import random
import select
import struct
import subprocess
import time
from collections import deque

TUNSETIFF = 0x400454CA
IP_PACKETS_WITHOUT_PREFIX = 0x1001
MTU = 1500
# This script's own host, whose packets are neither delayed nor dropped.
OBSERVER = 254


def address(host: int) -> str:
    return f"10.77.0.{host}"


def inside(host: int) -> list[str]:
    """What runs a command on a host."""
    return [] if host == OBSERVER else ["ip", "netns", "exec", f"host{host}"]


def connect(hosts: list[int], delay_seconds: float, loss: float) -> None:
    os.makedirs("/run/netns", exist_ok=True)
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/run/netns"], check=True)
    ports = {host: plug(host) for host in [*hosts, OBSERVER]}
    arguments = (ports, delay_seconds, loss)
    multiprocessing.get_context("fork").Process(target=switch, args=arguments, daemon=True).start()


def plug(host: int) -> int:
    def ip(on: int, *arguments: str) -> None:
        subprocess.run([*inside(on), "ip", *arguments], check=True)

    port, device = os.open("/dev/net/tun", os.O_RDWR), f"wire{host}"
    fcntl.ioctl(port, TUNSETIFF, struct.pack("16sH22x", device.encode(), IP_PACKETS_WITHOUT_PREFIX))
    if host != OBSERVER:
        ip(OBSERVER, "netns", "add", f"host{host}")
        ip(OBSERVER, "link", "set", device, "netns", f"host{host}")
    ip(host, "address", "add", f"{address(host)}/24", "dev", device)
    ip(host, "link", "set", device, "up", "mtu", str(MTU))
    ip(host, "link", "set", "lo", "up")
    return port


def switch(ports: dict[int, int], delay_seconds: float, loss: float) -> None:
    dice, all_ports = random.Random(0), list(ports.values())
    in_flight: deque[tuple[float, int, bytes]] = deque()
    while True:
        patience = max(0, in_flight[0][0] - time.monotonic()) if in_flight else None
        for port in select.select(all_ports, [], [], patience)[0]:
            packet = os.read(port, MTU)
            is_ipv4, sender, receiver = packet[0] >> 4 == 4, packet[15], packet[19]
            if not is_ipv4 or receiver not in ports:
                continue
            if OBSERVER in (sender, receiver):
                os.write(ports[receiver], packet)
            elif dice.random() >= loss:
                in_flight.append((time.monotonic() + delay_seconds, ports[receiver], packet))
        while in_flight and in_flight[0][0] <= time.monotonic():
            os.write(*in_flight.popleft()[1:])
