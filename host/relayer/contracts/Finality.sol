// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// @title Finality
/// @author The Mortise project
/// @notice What a client knows of one Mortise chain, whichever kind of justification it takes.
abstract contract Finality {
    // So that a message's proof survives the updates that overtake it.
    uint8 private constant KEPT_ROOTS = 8;
    // Nothing hashes to it. Overwriting it costs a quarter of what filling an empty word does.
    bytes32 private constant UNUSED = bytes32(uint256(1));

    /// @notice The chain's genesis hash.
    bytes32 public immutable GENESIS;

    bytes32[KEPT_ROOTS] private roots;
    /// @notice The hash of the last block that was proven final.
    bytes32 public finalizedHash;
    /// @notice The number of that block.
    uint32 public finalized;
    // Any place would do, but at 0 its word would be empty.
    uint8 private newestRoot = 1;

    error OlderBlock();
    error BadSignature();

    constructor(bytes32 genesis) {
        GENESIS = genesis;
        for (uint256 place = 0; place < KEPT_ROOTS; ++place) roots[place] = UNUSED;
    }

    /// @notice The root of all messages up to the last block that was proven final.
    /// @return root The root, or zero if there are none.
    function outboundRoot() external view returns (bytes32 root) {
        return roots[newestRoot] == UNUSED ? bytes32(0) : roots[newestRoot];
    }

    /// @notice Whether a root is among the last eight of final blocks.
    /// @param root The root.
    /// @return isKnown Whether it is.
    function hasRoot(bytes32 root) public view virtual returns (bool isKnown) {
        if (root == UNUSED) return false;
        for (uint8 age = 0; age < KEPT_ROOTS; ++age) {
            if (roots[(newestRoot + KEPT_ROOTS - age) % KEPT_ROOTS] == root) return true;
        }
    }

    function record(uint32 number, bytes32 blockHash, bytes32 root) internal {
        (finalized, finalizedHash) = (number, blockHash);
        if (root != 0 && root != roots[newestRoot]) {
            newestRoot = (newestRoot + 1) % KEPT_ROOTS;
            roots[newestRoot] = root;
        }
    }

    function commitment(
        uint64 session,
        uint64 number,
        bytes32 blockHash,
        bytes32 root,
        bytes32 nextSession
    ) internal view returns (bytes memory) {
        bytes16 domain = "mortise-commit:\x01";
        return abi.encodePacked(domain, session, number, GENESIS, blockHash, root, nextSession);
    }
}
