"""The load, and its audit. Each sender pays one receiver the same amount again and again, so the
sender's nonce tells exactly what the receiver must have."""

import hashlib
import itertools
import json
import subprocess
import threading
import time

import base58
import xxhash
from nacl.signing import SigningKey
from validator import Unreachable, Validator

SENDERS = 2_000
FUNDED_TOGETHER = 500
FUNDS = 20 * 10**12
AMOUNT = 10**10
TICK_SECONDS = 0.1
PAGE = 1_000
TRANSFER_KEEP_ALIVE = bytes([2, 3])
SIGNED, ACCOUNT, ED25519, IMMORTAL, NO_TIP = b"\x84", b"\0", b"\0", b"\0", b"\0"


def compact(number: int) -> bytes:
    for mode, size in enumerate([1, 2, 4]):
        if number < 1 << (8 * size - 2):
            return (number << 2 | mode).to_bytes(size, "little")
    size = (number.bit_length() + 7) // 8
    return bytes([(size - 4) << 2 | 3]) + number.to_bytes(size, "little")


def storage_key(*names: str) -> str:
    halves = (xxhash.xxh64(name, seed).digest()[::-1] for name in names for seed in (0, 1))
    return "0x" + b"".join(halves).hex()


def ss58(account: bytes) -> str:
    prefixed = bytes([42]) + account
    return base58.b58encode(prefixed + hashlib.blake2b(b"SS58PRE" + prefixed).digest()[:2]).decode()


class Sender:
    def __init__(self, index: int) -> None:
        self.key = SigningKey(hashlib.sha256(b"sender %d" % index).digest())
        self.account = bytes(self.key.verify_key)
        self.receiver = hashlib.sha256(self.account).digest()

    def transfer(self, nonce: int, chain: bytes) -> str:
        call = TRANSFER_KEEP_ALIVE + ACCOUNT + self.receiver + compact(AMOUNT)
        extra = IMMORTAL + compact(nonce) + NO_TIP
        signature = self.key.sign(call + extra + chain).signature
        body = SIGNED + ACCOUNT + self.account + ED25519 + signature + extra + call
        return "0x" + (compact(len(body)) + body).hex()


class Ledger:
    def __init__(self, node: Validator) -> None:
        self.senders = [Sender(index) for index in range(SENDERS)]
        self.genesis = bytes.fromhex(node.call("chain_getBlockHash", 0)[2:])
        self.accepted = self.refused = 0
        for first in range(0, SENDERS, FUNDED_TOGETHER):
            calls = [
                {"Balances": {"transfer_keep_alive": ["0x" + sender.account.hex(), FUNDS]}}
                for sender in self.senders[first : first + FUNDED_TOGETHER]
            ]
            command = node.command(
                "tx", "utility", "batch_all", json.dumps(calls), "--suri=//Alice"
            )
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    def send(self, nodes: list[Validator], rate: int, done: threading.Event) -> None:
        """Sends to each node in turn. The turn of one that is down goes to the next."""
        senders, due = itertools.cycle(self.senders), time.monotonic()
        for node in itertools.cycle(nodes):
            if done.wait(max(0, due - time.monotonic())):
                return
            try:
                self.submit(node, list(itertools.islice(senders, round(rate * TICK_SECONDS))))
            except Unreachable:
                continue
            # What a slow network held up is not made up for, or the load would come in bursts.
            due = max(due + TICK_SECONDS, time.monotonic() - 1)

    def submit(self, node: Validator, senders: list[Sender]) -> None:
        asked = [("system_accountNextIndex", [ss58(each.account)]) for each in senders]
        version, *nonces = node.batch([("state_getRuntimeVersion", []), *asked])
        if version is None or None in nonces:
            raise Unreachable(node.name)
        numbers = (version[name] for name in ("specVersion", "transactionVersion"))
        chain = b"".join(it.to_bytes(4, "little") for it in numbers) + 2 * self.genesis
        signed = (each.transfer(nonce, chain) for each, nonce in zip(senders, nonces, strict=True))
        answers = node.batch([("author_submitExtrinsic", [each]) for each in signed])
        self.refused += answers.count(None)
        self.accepted += len(answers) - answers.count(None)

    def audit(self, node: Validator) -> int:
        """Checks every balance at the finalized block, and gives the transfers up to it."""
        at, prefix = node.call("chain_getFinalizedHead"), storage_key("System", "Account")
        nonces, balances, last = {}, {}, None
        while keys := node.call("state_getKeysPaged", prefix, PAGE, last, at):
            for key, value in node.call("state_queryStorageAt", keys, at)[0]["changes"]:
                account, info = bytes.fromhex(key[-64:]), bytes.fromhex(value[2:])
                nonces[account] = int.from_bytes(info[:4], "little")
                free, reserved = (int.from_bytes(info[n : n + 16], "little") for n in (16, 32))
                balances[account] = free + reserved
            last = keys[-1]
        issued = node.call("state_getStorage", storage_key("Balances", "TotalIssuance"), at)
        assert sum(balances.values()) == int.from_bytes(bytes.fromhex(issued[2:]), "little"), at
        for sender in self.senders:
            sent = nonces[sender.account] * AMOUNT
            assert balances.get(sender.receiver, 0) == sent, f"{sender.receiver.hex()} at {at}"
            assert balances[sender.account] <= FUNDS - sent, f"{sender.account.hex()} at {at}"
        return sum(nonces[sender.account] for sender in self.senders)
