"""Keccak-256, which differs from the SHA3-256 of `hashlib` in its padding."""

RATE_BYTES = 136
MASK = (1 << 64) - 1


def rotate(lane: int, by: int) -> int:
    return (lane << by | lane >> (64 - by)) & MASK


def permute(lanes: list[int]) -> list[int]:
    """Keccak-f[1600] of FIPS 202. The lane at (x, y) has the index x + 5y."""
    register = 1
    for _ in range(24):
        sums = [a ^ b ^ c ^ d ^ e for a, b, c, d, e in (lanes[x::5] for x in range(5))]
        lanes = [lanes[i] ^ sums[(i - 1) % 5] ^ rotate(sums[(i + 1) % 5], 1) for i in range(25)]
        moved, x, y = lanes.copy(), 1, 0
        for step in range(24):
            lane = rotate(lanes[x + 5 * y], (step + 1) * (step + 2) // 2 % 64)
            x, y = y, (2 * x + 3 * y) % 5
            moved[x + 5 * y] = lane
        rows = [moved[start : start + 5] for start in range(0, 25, 5)]
        lanes = [row[x] ^ (~row[(x + 1) % 5] & row[(x + 2) % 5]) for row in rows for x in range(5)]
        for bit in range(7):
            lanes[0] ^= (register & 1) << ((1 << bit) - 1)
            register = (register << 1) ^ (0x171 if register & 0x80 else 0)
    return lanes


def keccak_256(data: bytes) -> bytes:
    padded = bytearray(data + b"\x01" + bytes(-(len(data) + 1) % RATE_BYTES))
    padded[-1] |= 0x80
    lanes = [0] * 25
    for start in range(0, len(padded), RATE_BYTES):
        for i in range(RATE_BYTES // 8):
            lanes[i] ^= int.from_bytes(padded[start + 8 * i :][:8], "little")
        lanes = permute(lanes)
    return b"".join(lane.to_bytes(8, "little") for lane in lanes[:4])
