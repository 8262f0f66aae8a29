"""Checks finality proofs by docs/formats.md, with nothing of the node's own code.

    verify.py GENESIS_HASH < BLOCKS

BLOCKS is a JSON list of answers of `chain_getBlock`: the genesis block, then justified blocks, with
the last block of each session before any block of the next. Prints a verdict for each after
genesis, and fails if any is refused.
"""

import hashlib
import json
import sys
from dataclasses import dataclass
from typing import Any

from eth_typing import BLSPubkey, BLSSignature
from keccak import keccak_256
from py_ecc.bls import G2ProofOfPossession

ENGINE = b"MRTS"
CONSENSUS_ITEM = 4
PROGRESS_TAG = 1
NEXT_SESSION_TAG = 2
AGGREGATE_KIND = 1


class RefusedError(Exception):
    """The input proves nothing."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise RefusedError(otherwise)


class Reader:
    """Takes SCALE values off the front of some bytes."""

    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, length: int) -> bytes:
        require(length <= len(self.rest), "cut short")
        taken, self.rest = self.rest[:length], self.rest[length:]
        return taken

    def integer(self, length: int) -> int:
        return int.from_bytes(self.take(length), "little")

    def compact(self) -> int:
        first = self.integer(1)
        if first & 3 == 3:
            return self.integer(4 + (first >> 2))
        return (first | self.integer((0, 1, 3)[first & 3]) << 8) >> 2

    def byte_list(self) -> bytes:
        return self.take(self.compact())

    def end(self) -> None:
        require(not self.rest, "trailing bytes")


def compact(value: int) -> bytes:
    for mode, length in enumerate((1, 2, 4)):
        if value < 1 << (8 * length - 2):
            return (value << 2 | mode).to_bytes(length, "little")
    return b"\x03" + value.to_bytes(4, "little")


def unhex(text: str) -> bytes:
    return bytes.fromhex(text.removeprefix("0x"))


def big_endian(*values: int) -> bytes:
    return b"".join(value.to_bytes(8, "big") for value in values)


class Header:
    """From the JSON of `chain_getHeader`."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.number = int(fields["number"], 16)
        self.items = [unhex(item) for item in fields["digest"]["logs"]]
        start = unhex(fields["parentHash"]) + compact(self.number)
        roots = unhex(fields["stateRoot"]) + unhex(fields["extrinsicsRoot"])
        digest = compact(len(self.items)) + b"".join(self.items)
        self.hash = hashlib.blake2b(start + roots + digest, digest_size=32).digest()

    def payload(self, tag: int) -> Reader:
        """What follows the tag in the one consensus item that has it."""
        found = []
        for item in map(Reader, self.items):
            if item.integer(1) == CONSENSUS_ITEM and item.take(4) == ENGINE:
                payload = Reader(item.byte_list())
                item.end()
                if payload.integer(1) == tag:
                    found.append(payload)
        require(len(found) == 1, f"not exactly one digest item with tag {tag}")
        return found[0]


@dataclass(frozen=True)
class Session:
    id: int
    first_block: int
    last_block: int
    keys: list[BLSPubkey]
    hash: bytes


def next_session(header: Header) -> Session:
    fields = header.payload(NEXT_SESSION_TAG)
    numbers = [fields.integer(length) for length in (8, 4, 4, 4, 4)]
    validators = [(fields.take(32), fields.take(48)) for _ in range(fields.compact())]
    fields.end()
    keys = [BLSPubkey(bls) for _, bls in validators]
    described = (
        b"mortise-session\x01"
        + big_endian(*numbers, len(validators))
        + keccak_256(b"".join(seal for seal, _ in validators))
        + keccak_256(b"".join(keys))
    )
    return Session(numbers[0], numbers[1], numbers[2], keys, keccak_256(described))


def verify(genesis: bytes, session: Session, header: Header, justification: bytes) -> Session:
    """Gives the session of the block after this one."""
    progress = header.payload(PROGRESS_TAG)
    session_id, _first_block, _last_block = (progress.integer(length) for length in (8, 4, 4))
    outbound_root, next_hash = progress.take(32), progress.take(32)
    progress.end()
    commitment = (
        b"mortise-commit:\x01"
        + big_endian(session_id, header.number)
        + genesis
        + header.hash
        + outbound_root
        + next_hash
    )
    require(session_id == session.id, "another session")
    require(session.first_block <= header.number <= session.last_block, "outside the session")

    fields = Reader(justification)
    require(fields.integer(1) == AGGREGATE_KIND, "an unknown kind of justification")
    bitmap, signature = fields.byte_list(), BLSSignature(fields.take(96))
    fields.end()
    size, bits = len(session.keys), int.from_bytes(bitmap, "little")
    require(len(bitmap) == (size + 7) // 8 and bits >> size == 0, "a malformed bitmap")
    signers = [key for seat, key in enumerate(session.keys) if bits >> seat & 1]
    require(len(signers) >= 2 * size // 3 + 1, "too few signers")
    signed = G2ProofOfPossession.FastAggregateVerify(signers, commitment, signature)
    require(signed, "a wrong signature")

    if header.number < session.last_block:
        return session
    following = next_session(header)
    require(following.hash == next_hash, "the next session is not the one committed to")
    return following


def justification_of(block: dict[str, Any]) -> bytes:
    ours = [proof for engine, proof in block["justifications"] or [] if bytes(engine) == ENGINE]
    require(len(ours) == 1, "no justification")
    return bytes(ours[0])


def main() -> int:
    genesis = unhex(sys.argv[1])
    first, *blocks = json.load(sys.stdin)
    header = Header(first["block"]["header"])
    if header.hash != genesis:
        sys.exit("the first block is not the genesis block")
    session, status = next_session(header), 0
    for block in blocks:
        header, current = Header(block["block"]["header"]), session.id
        try:
            session = verify(genesis, session, header, justification_of(block))
            print(f"#{header.number} is final in session {current}")
        except RefusedError as refusal:
            print(f"#{header.number} is refused: {refusal}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
