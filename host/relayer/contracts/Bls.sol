// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// @title Bls
/// @author The Mortise project
/// @notice BLS12-381 signatures on the precompiles of EIP-2537, which hold a field element in two
/// words. A packed key is its x and y in 48 bytes each.
library Bls {
    uint256 internal constant KEY_BYTES = 96;

    uint256 private constant MOD_EXP = 0x05;
    uint256 private constant G1_ADD = 0x0b;
    uint256 private constant G2_ADD = 0x0d;
    uint256 private constant PAIRING = 0x0f;
    uint256 private constant MAP_TO_G2 = 0x11;

    uint256 private constant P_HIGH = 0x1a0111ea397fe69a4b1ba7b6434bacd7;
    uint256 private constant P_LOW =
        0x64774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab;
    uint256 private constant GENERATOR_X_HIGH = 0x17f1d3a73197d7942695638c4fa9ac0f;
    uint256 private constant GENERATOR_X_LOW =
        0xc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb;
    uint256 private constant GENERATOR_Y_HIGH = 0x08b3f481e3aaa0f1a09e30ed741d8ae4;
    uint256 private constant GENERATOR_Y_LOW =
        0xfcf5e095d5d00af600db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1;
    // The ciphersuite, followed by its length.
    bytes private constant DOMAIN = "BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_\x2b";

    /// A point is not in its group, or this chain lacks EIP-2537.
    error BadPoint();
    error PointAtInfinity();

    /// @notice Adds a packed key to a sum, whose last four words are only room to work in.
    /// @param sum A point of G1, which is replaced.
    /// @param keys What holds the key.
    /// @param at Where it starts. The caller checks that all of it is there.
    /// @return leaf The hash of the packed key.
    function addKey(
        uint256[8] memory sum,
        bytes calldata keys,
        uint256 at
    ) internal view returns (bytes32 leaf) {
        uint256 start;
        assembly ("memory-safe") {
            start := sum
            let key := add(keys.offset, at)
            calldatacopy(add(sum, 128), key, KEY_BYTES)
            leaf := keccak256(add(sum, 128), KEY_BYTES)
            mstore(add(sum, 128), shr(128, calldataload(key)))
            mstore(add(sum, 160), calldataload(add(key, 16)))
            mstore(add(sum, 192), shr(128, calldataload(add(key, 48))))
            mstore(add(sum, 224), calldataload(add(key, 64)))
        }
        run(G1_ADD, start, 256, start, 128);
    }

    /// @notice The 48 bytes by which the chain knows the key that was last added to a sum.
    /// @param sum As `addKey` left it.
    /// @return high The first 16 bytes, at the start of a word.
    /// @return low The other 32.
    function compressLast(uint256[8] memory sum) internal pure returns (uint256 high, uint256 low) {
        (uint256 otherHigh, uint256 otherLow) = negate(sum[6], sum[7]);
        bool isLarger = sum[6] > otherHigh || (sum[6] == otherHigh && sum[7] > otherLow);
        return ((sum[4] << 128) | (uint256(isLarger ? 0xa0 : 0x80) << 248), sum[5]);
    }

    /// @notice The negative of a field element.
    /// @param high Its first word.
    /// @param low Its second.
    /// @return negativeHigh The first word of the result.
    /// @return negativeLow Its second.
    function negate(
        uint256 high,
        uint256 low
    ) internal pure returns (uint256 negativeHigh, uint256 negativeLow) {
        if (high | low == 0) return (0, 0);
        unchecked {
            return (P_HIGH - high - (low > P_LOW ? 1 : 0), P_LOW - low);
        }
    }

    /// @notice Whether a key signed a message.
    /// @param negatedKey The negative of the key, in its first four words.
    /// @param message What was signed.
    /// @param signature A point of G2.
    /// @return holds Whether it did.
    function verify(
        uint256[8] memory negatedKey,
        bytes memory message,
        uint256[8] calldata signature
    ) internal view returns (bool holds) {
        // A pair with either would be left out of the product.
        if (negatedKey[2] | negatedKey[3] == 0) revert PointAtInfinity();
        if (signature[4] | signature[5] | signature[6] | signature[7] == 0) {
            revert PointAtInfinity();
        }
        uint256[24] memory pairs;
        uint256 start;
        assembly ("memory-safe") {
            start := pairs
            mcopy(pairs, negatedKey, 128)
        }
        hashToCurve(message, start + 128);
        (pairs[12], pairs[13]) = (GENERATOR_X_HIGH, GENERATOR_X_LOW);
        (pairs[14], pairs[15]) = (GENERATOR_Y_HIGH, GENERATOR_Y_LOW);
        assembly ("memory-safe") {
            calldatacopy(add(pairs, 512), signature, 256)
        }
        run(PAIRING, start, 768, start, 32);
        return pairs[0] == 1;
    }

    // RFC 9380's hash_to_curve. The point is written at `to`, which has room for two.
    function hashToCurve(bytes memory message, uint256 to) private view {
        bytes32 seed = sha256(
            abi.encodePacked(bytes32(0), bytes32(0), message, uint16(256), uint8(0), DOMAIN)
        );
        bytes memory round = abi.encodePacked(seed, uint8(0), DOMAIN);
        // The lengths of a base, an exponent and a modulus, and then those three.
        uint256[8] memory reduction = [64, 32, 64, 0, 0, 1, P_HIGH, P_LOW];
        uint256 start;
        assembly ("memory-safe") {
            start := reduction
        }
        bytes32 last;
        unchecked {
            for (uint256 word = 0; word < 8; ++word) {
                assembly ("memory-safe") {
                    mstore(add(round, 32), xor(seed, last))
                    mstore8(add(round, 64), add(word, 1))
                }
                last = sha256(round);
                reduction[3 + (word % 2)] = uint256(last);
                uint256 point = to + 256 * (word / 4);
                if (word % 2 == 1) run(MOD_EXP, start, 256, point + 32 * (word % 4) - 32, 64);
                if (word % 4 == 3) run(MAP_TO_G2, point, 128, point, 256);
            }
        }
        run(G2_ADD, to, 512, to, 256);
    }

    function run(uint256 precompile, uint256 from, uint256 size, uint256 to, uint256 answer)
        private
        view
    {
        bool ran;
        assembly ("memory-safe") {
            ran := staticcall(gas(), precompile, from, size, to, answer)
            ran := and(ran, eq(returndatasize(), answer))
        }
        if (!ran) revert BadPoint();
    }
}
