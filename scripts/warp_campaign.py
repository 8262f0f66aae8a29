#!/usr/bin/env python3
"""Warps to a large state that keeps changing: undisturbed, then paused, then killed.

A development node on loopback is given the accounts. Each pause or kill lasts until that node has
pruned the target. Each warped node must then finalize a block that did not exist yet.
"""

import argparse
import hashlib
import json
import random
import re
import subprocess
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from signal import Signals
from typing import Self, TypeVar

BATCH = 800
SENDERS = ["//Alice", "//Bob", "//Charlie", "//Dave"]
CHAIN = ["--chain", "dev", "--session-blocks", "40"]
LOOPBACK = [
    "--rpc-port=0",
    "--prometheus-port=0",
    "--listen-addr=/ip4/127.0.0.1/tcp/0",
    "--no-mdns",
]
PATIENCE_SECONDS = 600
POLL_SECONDS = 0.02
STATES = 16

T = TypeVar("T")


def wait_for(probe: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (answer := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(POLL_SECONDS)
    return answer


class Node:
    """A node as a child process. Leaving its `with` block is `kill -9`."""

    def __init__(self, binary: Path, folder: Path, flags: list[str]) -> None:
        self.log = folder.with_suffix(".log")
        with self.log.open("w") as log:
            command = [str(binary), *CHAIN, *LOOPBACK, "-d", str(folder), *flags]
            self.process = subprocess.Popen(command, stderr=log)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def logged(self, pattern: str) -> str | None:
        text = self.log.read_text()
        if self.process.poll() is not None:
            raise RuntimeError(f"the node stopped:\n{text}")
        found = re.search(pattern, text)
        return found[1] if found else None

    def wait_for_log(self, pattern: str) -> str:
        return wait_for(lambda: self.logged(pattern))

    def metric(self, name: str, label: str) -> int:
        with urllib.request.urlopen(self.wait_for_log(r"Prometheus at (\S+)")) as page:
            found = re.search(
                rf'^{name}{{\w+="{label}".* (\d+)$', page.read().decode(), re.MULTILINE
            )
        return int(found[1]) if found else 0

    def received(self) -> int:
        return self.metric("substrate_sub_libp2p_network_bytes_total", "in")

    def height(self, status: str) -> int:
        return self.metric("substrate_block_height", status)

    def wait_for_finality(self, number: int) -> None:
        wait_for(lambda: self.height("finalized") >= number)


def pay(binary: Path, url: str, sender: str, accounts: list[int]) -> None:
    addresses = ("0x" + hashlib.sha256(b"%d" % account).hexdigest() for account in accounts)
    calls = [{"Balances": {"transfer_keep_alive": [each, 10**10]}} for each in addresses]
    batch = json.dumps(calls, separators=(",", ":"))
    command = [str(binary), "tx", "utility", "batch_all", batch, "--suri", sender, "--url", url]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def warp(binary: Path, folder: Path, source: Node, blow: Signals | None, every_bytes: int) -> int:
    """Warps to the end, reports on it, and gives the bytes that it took."""
    flags = ["--sync", "warp", "--bootnodes", source.wait_for_log(r"Listening on (\S+)")]
    with ExitStack() as stack:
        node = stack.enter_context(Node(binary, folder, flags))
        start, blows, by_the_killed, next_blow = time.monotonic(), 0, 0, every_bytes
        while not node.logged(r"(Warped to|already has blocks)"):
            time.sleep(POLL_SECONDS)
            if not blow or (received := node.received()) < next_blow:
                continue
            node.process.send_signal(blow)
            source.wait_for_finality(source.height("finalized") + STATES + 1)
            blows += 1
            if blow == Signals.SIGKILL:
                by_the_killed += received
                node = stack.enter_context(Node(binary, folder, flags))
            else:
                next_blow = received + every_bytes
                node.process.send_signal(Signals.SIGCONT)
        seconds, received = time.monotonic() - start, by_the_killed + node.received()
        node.wait_for_finality(source.height("best") + 1)
        for line in re.findall(r"Warp(?:ing|ed).*", node.log.read_text()):
            print(f"  {line}")
    print(f"{folder.name}, {blows} times: {received / 2**20:.1f} MiB in {seconds:.1f} s")
    return received


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("accounts", type=int)
    parser.add_argument("--changes", type=int, default=100, help="accounts changed at a time")
    parser.add_argument("--binary", type=Path, default=Path("target/release/mortise"))
    args = parser.parse_args()

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mortise-warp-")))
        flags = ["--alice", "--state-pruning", str(STATES)]
        source = stack.enter_context(Node(args.binary, folder / "source", flags))
        url = source.wait_for_log(r"JSON-RPC at (\S+)")
        accounts, done = list(range(args.accounts)), threading.Event()

        def fill(turn: int) -> None:
            for first in range(turn * BATCH, args.accounts, len(SENDERS) * BATCH):
                pay(args.binary, url, SENDERS[turn], accounts[first : first + BATCH])

        def churn() -> None:
            while not done.is_set():
                pay(args.binary, url, SENDERS[0], random.sample(accounts, args.changes))

        threads = stack.enter_context(ThreadPoolExecutor(len(SENDERS)))
        stack.callback(done.set)
        list(threads.map(fill, range(len(SENDERS))))
        source.wait_for_finality(32)
        churning = threads.submit(churn)
        whole = warp(args.binary, folder / "undisturbed", source, None, 0)
        warp(args.binary, folder / "paused", source, Signals.SIGSTOP, whole // 4)
        warp(args.binary, folder / "killed", source, Signals.SIGKILL, whole // 4)
        done.set()
        churning.result()


if __name__ == "__main__":
    main()
