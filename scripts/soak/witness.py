"""Notes what each node calls final, and fails if two ever differ."""

import threading
import time

from validator import Unreachable, Validator

POLL_SECONDS = 0.5
BATCH = 1_000


class Witness:
    def __init__(self, nodes: list[Validator]) -> None:
        self.nodes = nodes
        self.final: dict[int, str] = {}
        self.highest = 0
        self.longest_stall_seconds = 0.0
        # Blocks between the best and the finalized, on the first node.
        self.lags: list[int] = []

    def watch(self, done: threading.Event) -> None:
        moved_at = time.monotonic()
        while not done.wait(POLL_SECONDS):
            highest = max(self.look(node) for node in self.nodes)
            stall = time.monotonic() - moved_at
            self.longest_stall_seconds = max(self.longest_stall_seconds, stall)
            if highest > self.highest:
                self.highest, moved_at = highest, time.monotonic()

    def look(self, node: Validator) -> int:
        try:
            head, best = node.batch([("chain_getFinalizedHead", []), ("chain_getHeader", [])])
            header = head and node.call("chain_getHeader", head)
        except Unreachable:
            return 0
        if not header or not best:
            return 0
        number = int(header["number"], 16)
        assert self.final.setdefault(number, head) == head, f"two blocks are final at #{number}"
        if node is self.nodes[0]:
            self.lags.append(int(best["number"], 16) - number)
        return number

    def is_level(self) -> bool:
        return all(self.look(node) >= self.highest for node in self.nodes)

    def confirm(self) -> None:
        """Every node must have every block that any node called final."""
        numbers = [number for number in sorted(self.final) if number <= self.highest]
        for node in self.nodes:
            for first in range(0, len(numbers), BATCH):
                some = numbers[first : first + BATCH]
                hashes = node.call("chain_getBlockHash", some)
                assert hashes == [self.final[it] for it in some], f"{node.name} has another chain"
