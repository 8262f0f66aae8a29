// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

import {Bls} from "./Bls.sol";
import {Finality} from "./Finality.sol";

/// A commitment and the chain key's signature of it.
struct ThresholdProof {
    uint64 session;
    uint32 number;
    bytes32 blockHash;
    bytes32 outboundRoot;
    bytes32 nextSession;
    uint256[8] signature;
}

/// @title ThresholdClient
/// @author The Mortise project
/// @notice Follows the finality of one Mortise chain by its chain key, and so needs no hand-overs.
/// A quorum of any past set of validators that kept its shares can deceive it, and it cannot be
/// frozen. It has no owner and cannot be upgraded.
contract ThresholdClient is Finality {
    /// @notice The Keccak hash of the chain key's 48 bytes.
    bytes32 public immutable KEY_HASH;

    uint256 private immutable X_HIGH;
    uint256 private immutable X_LOW;
    uint256 private immutable NEGATED_Y_HIGH;
    uint256 private immutable NEGATED_Y_LOW;

    /// @notice A block was proven final.
    /// @param number Its number.
    /// @param blockHash Its hash.
    event Finalized(uint32 indexed number, bytes32 blockHash);

    /// @notice Trusts a key that whoever relies on this contract must check.
    /// @param genesis The chain's genesis hash.
    /// @param key The chain key, as a point.
    constructor(bytes32 genesis, uint256[4] memory key) Finality(genesis) {
        finalizedHash = genesis;
        (X_HIGH, X_LOW) = (key[0], key[1]);
        (NEGATED_Y_HIGH, NEGATED_Y_LOW) = Bls.negate(key[2], key[3]);
        (uint256 high, uint256 low) = Bls.compressLast([0, 0, 0, 0, key[0], key[1], key[2], key[3]]);
        KEY_HASH = keccak256(abi.encodePacked(bytes16(bytes32(high)), low));
    }

    /// @notice Proves any later block final.
    /// @param proof Its commitment and justification.
    function update(ThresholdProof calldata proof) external {
        // solhint-disable-next-line gas-strict-inequalities
        if (proof.number <= finalized) revert OlderBlock();
        bytes memory message = commitment(
            proof.session,
            proof.number,
            proof.blockHash,
            proof.outboundRoot,
            proof.nextSession
        );
        uint256[8] memory key = [X_HIGH, X_LOW, NEGATED_Y_HIGH, NEGATED_Y_LOW, 0, 0, 0, 0];
        if (!Bls.verify(key, message, proof.signature)) revert BadSignature();
        record(proof.number, proof.blockHash, proof.outboundRoot);
        emit Finalized(proof.number, proof.blockHash);
    }
}
