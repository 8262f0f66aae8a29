"""Runs seven validators under load, on hosts whose packets are delayed and dropped.

A round lasts five sessions. In each, one validator rotates its keys while others are stopped or
killed, and every balance is audited. The first two upgrade the runtime. The first two validators are never
restarted, so that their memory shows a leak.
"""

import argparse
import json
import random
import re
import statistics
import subprocess
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from signal import Signals

import wire
from ledger import Ledger
from validator import Validator
from witness import Witness

VALIDATORS, STEADY = 7, 2
SLOT_SECONDS, SESSIONS_A_ROUND = 0.25, 5
PATIENCE_SECONDS = 120
LONGEST_STALL_SECONDS = 30
# Flat memory grows by less than this share in an hour, by a line through the second half of the run.
FLAT = 0.1
ALARMS = (
    "ERROR|panicked|Refusing to sign|signed two units|signed twice|gave up on session|Not voting"
    "|Signing no commitment|bad shares"
)


def settings() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/soak/run", description=__doc__)
    parser.add_argument("--rounds", type=int, default=12, choices=range(4, 1000), metavar="N")
    parser.add_argument("--session-blocks", type=int, default=240)
    parser.add_argument("--rate", type=int, default=100, help="transfers a second")
    parser.add_argument("--delay-ms", type=int, default=25, help="each way")
    parser.add_argument("--loss", type=float, default=0.01, help="the share of packets dropped")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--binary", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--runtimes", nargs=3, help=argparse.SUPPRESS)
    return parser.parse_args()


def wait_for(what: str, probe: Callable[[], int]) -> int:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (answer := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(SLOT_SECONDS)
    return answer


def found(args: argparse.Namespace) -> list[Validator]:
    """Has `mortise testnet` make the genesis, the keys and the folders."""
    command = [args.binary, "testnet", "--json", "--rpc-port=0", f"--validators={VALIDATORS}"]
    command += [f"--session-blocks={args.session_blocks}", f"--runtime={args.runtimes[0]}"]
    with subprocess.Popen([*command, "-d", args.folder], stdout=subprocess.PIPE) as testnet:
        assert testnet.stdout
        made = json.loads(testnet.stdout.readline())
        testnet.terminate()
    return [
        Validator(args.binary, made["spec"], host, listed)
        for host, listed in enumerate(made["nodes"], 1)
    ]


class Soak:
    def __init__(self, args: argparse.Namespace, nodes: list[Validator]) -> None:
        self.args, self.nodes, self.dice = args, nodes, random.Random(args.seed)
        self.bootnodes = [node.address for node in nodes[:STEADY]]
        self.witness = Witness(nodes)
        self.restarts = 0
        # The time, and the mean MiB of those that are never restarted.
        self.heaps: list[tuple[float, float]] = []
        for node in nodes:
            node.start(self.bootnodes)
        wait_for("finality", lambda: all(self.witness.look(node) > 8 for node in nodes))
        self.ledger = Ledger(nodes[0])

    def round(self, index: int) -> None:
        seconds = SESSIONS_A_ROUND * self.args.session_blocks * SLOT_SECONDS
        start, first, rotating = time.monotonic(), self.nodes[0], self.nodes[index % VALIDATORS]
        commands = [rotating.command("validator", "rotate", f"--suri=//{rotating.name}")]
        spec, is_upgrade = self.spec(), index < 2
        if is_upgrade:
            commands.append(first.command("upgrade", self.args.runtimes[index + 1]))
        running = [subprocess.Popen(each, stdout=subprocess.DEVNULL) for each in commands]

        # Two down leave a bare quorum.
        for count, share in [(1, 0.2), (2, 0.6)]:
            time.sleep(max(0, start + share * seconds - time.monotonic()))
            down = self.dice.sample([it for it in self.nodes[STEADY:] if it is not rotating], count)
            for node in down:
                node.stop(self.dice.choice([Signals.SIGKILL, Signals.SIGTERM]))
            time.sleep(self.dice.uniform(0, 0.1) * seconds)
            for node in down:
                node.start(self.bootnodes)
            self.restarts += count
        time.sleep(max(0, start + seconds - time.monotonic()))
        for process in running:
            assert process.wait(seconds + PATIENCE_SECONDS) == 0, f"{process.args!r} failed"

        wait_for("all to catch up", self.witness.is_level)
        assert (self.spec() > spec) == is_upgrade, f"the spec version is {self.spec()}"
        heap = statistics.median(mib for at, mib in self.heaps if at >= start)
        print(
            f"Round {index + 1:2}: #{self.witness.highest}, {self.ledger.audit(rotating)} transfers,"
            f" spec {self.spec()},"
            f" memory {heap:.0f} MiB, database {first.database_mib():.0f} MiB",
            flush=True,
        )

    def weigh(self, done: threading.Event) -> None:
        while not done.wait(1):
            mib = statistics.mean(node.heap_mib() for node in self.nodes[:STEADY])
            self.heaps.append((time.monotonic(), mib))

    def spec(self) -> int:
        return int(self.nodes[0].call("state_getRuntimeVersion")["specVersion"])

    def run(self) -> None:
        done, start = threading.Event(), time.monotonic()
        with ThreadPoolExecutor() as threads:
            beside = [
                threads.submit(self.witness.watch, done),
                threads.submit(self.weigh, done),
                threads.submit(self.ledger.send, self.nodes, self.args.rate, done),
            ]
            try:
                for index in range(self.args.rounds):
                    self.round(index)
                    if any(thread.done() for thread in beside):
                        break
            finally:
                done.set()
        for thread in beside:
            thread.result()
        self.conclude(time.monotonic() - start)

    def join(self, mode: str) -> None:
        """Times a new node until it has finalized what was final when it started."""
        first, folder = self.nodes[0], self.args.folder / mode
        folder.mkdir()
        listed = {"name": mode, "base_path": folder, "p2p": "/unknown"}
        node = Validator(self.args.binary, first.spec, VALIDATORS + 1, listed)
        goal, start, height = self.witness.look(first), time.monotonic(), 0
        node.start(self.bootnodes, f"--sync={mode}")
        while height < goal:
            height = wait_for(f"{mode} sync", partial(self.height_above, node, height))
        seconds, transfers = time.monotonic() - start, self.ledger.audit(node)
        print(f"A new node took {seconds:.0f} s by {mode} sync, past {transfers} transfers")
        node.stop(Signals.SIGTERM)

    def height_above(self, node: Validator, height: int) -> int:
        now = self.witness.look(node)
        return now if now > height else 0

    def conclude(self, seconds: float) -> None:
        first, witness, ledger = self.nodes[0], self.witness, self.ledger
        witness.highest += 16
        wait_for("the last transfers", witness.is_level)
        lags, transfers = statistics.quantiles(witness.lags, n=100), ledger.audit(first)
        print(
            f"{seconds / 60:.1f} minutes, {witness.highest} blocks, {self.restarts} restarts,"
            f" {self.args.rounds} rotations, 2 upgrades\n"
            f"Transfers: {transfers} final, {ledger.accepted} accepted,"
            f" {ledger.refused} refused\n"
            f"Finality: {lags[49]:.0f} blocks behind at the median, {lags[98]:.0f} at the 99th"
            f" percentile; it stood still for at most {witness.longest_stall_seconds:.1f} s"
        )
        witness.confirm()
        for mode in ("full", "warp"):
            self.join(mode)
        seated = subprocess.check_output(first.command("query", "session", "validators", "--json"))
        assert len(json.loads(seated)) == VALIDATORS, "a validator lost its seat"
        for node in self.nodes:
            node.stop(Signals.SIGTERM)
            alarms = re.findall(f".*(?:{ALARMS}).*", node.log.read_text())
            assert not alarms, f"{node.name} logged {alarms[0]}"
        assert witness.longest_stall_seconds < LONGEST_STALL_SECONDS, "finality stood still"
        assert transfers > self.args.rate * seconds / 2, "under half of the load became final"
        late = self.heaps[len(self.heaps) // 2 :]
        hourly = statistics.linear_regression(*zip(*late, strict=True)).slope * 3600
        print(f"Memory changed by {hourly:+.0f} MiB an hour in the second half")
        assert hourly < FLAT * late[0][1], "memory is still growing"
        print("One chain, every balance right, and memory flat")


def main() -> None:
    args = settings()
    wire.connect(list(range(1, VALIDATORS + 2)), args.delay_ms / 1000, args.loss)
    Soak(args, found(args)).run()


if __name__ == "__main__":
    main()
