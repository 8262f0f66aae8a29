// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

import {Bls} from "./Bls.sol";
import {Finality} from "./Finality.sol";

/// A commitment and its justification.
struct Proof {
    uint64 session;
    uint32 number;
    bytes32 blockHash;
    bytes32 outboundRoot;
    bytes32 nextSession;
    bytes signers;
    uint256[8] signature;
    // Nothing if all signed. Else for each validator in turn: its packed key if it did not sign,
    // and the hash of that if it did.
    bytes witness;
}

/// What a session's hash is made of.
struct Session {
    uint64 id;
    uint32 firstBlock;
    uint32 lastBlock;
    uint32 slotMillis;
    uint32 protocol;
    uint16 size;
    bytes32 sealKeysHash;
    bytes32 blsKeysHash;
}

/// @title LightClient
/// @author The Mortise project
/// @notice Follows the finality of one Mortise chain. It has no owner and cannot be upgraded.
contract LightClient is Finality {
    struct Term {
        uint32 firstBlock;
        uint32 lastBlock;
        uint16 size;
        uint64 committee;
        uint64 endedAt;
    }

    struct Committee {
        // Adding the keys that did not sign leaves the negative of those that did.
        uint256[4] negatedSum;
        bytes32 leavesHash;
    }

    /// @notice For how many seconds after it was left a session can still freeze this contract.
    uint64 public immutable FREEZE_WINDOW;

    /// @notice The session whose validators are believed.
    uint64 public session;
    /// @notice Whether validators were caught signing twice. It is for ever.
    bool public frozen;
    uint64 private committeeCount;
    mapping(bytes32 blsKeysHash => uint64 number) private committeeNumbers;
    mapping(uint64 number => Committee) private committees;
    mapping(uint64 session => Term) private terms;

    /// @notice A block was proven final. This is all that `freeze` needs to know of it.
    /// @param number Its number.
    /// @param message The commitment, as it was signed.
    /// @param signers Who signed.
    /// @param signature The sum of their signatures.
    event Finalized(uint32 indexed number, bytes message, bytes signers, uint256[8] signature);
    /// @notice Other validators are believed from now on.
    /// @param session Their session.
    event Entered(uint64 indexed session);
    /// @notice Validators were caught signing twice.
    /// @param session Their session.
    event Froze(uint64 indexed session);

    error Frozen();
    error WrongSession();
    error NotTheLastBlock();
    error WrongNextSession();
    error WrongKeys();
    error UnknownKeys();
    error BitmapLength();
    error StrayBits();
    error TooFewSigners();
    error WrongWitness();
    error NoConflict();
    error TooLate();

    /// @notice Starts from a session that whoever relies on this contract must check.
    /// @param genesis The chain's genesis hash.
    /// @param first The session.
    /// @param freezeWindow As `FREEZE_WINDOW`. No longer than the chain's validators stay bonded.
    constructor(bytes32 genesis, Session memory first, uint64 freezeWindow) Finality(genesis) {
        FREEZE_WINDOW = freezeWindow;
        finalized = first.firstBlock - 1;
        enter(first);
    }

    /// @notice Supplies the points behind a list of BLS keys, which a session's proofs need. The
    /// list is known by its hash, so anybody may do this, for any keys.
    /// @param keys The packed keys, in their session's order.
    function register(bytes calldata keys) public {
        if (keys.length % Bls.KEY_BYTES != 0) revert WrongKeys();
        bytes32[] memory leaves = new bytes32[](keys.length / Bls.KEY_BYTES);
        bytes memory compressed = new bytes(keys.length / 2);
        uint256[8] memory sum;
        for (uint256 seat = 0; seat < leaves.length; ++seat) {
            // Adding checks that y belongs to x. The chain has checked group and possession.
            leaves[seat] = Bls.addKey(sum, keys, seat * Bls.KEY_BYTES);
            (uint256 high, uint256 low) = Bls.compressLast(sum);
            assembly ("memory-safe") {
                let key := add(add(compressed, 32), mul(seat, 48))
                mstore(key, high)
                mstore(add(key, 16), low)
            }
        }
        (sum[2], sum[3]) = Bls.negate(sum[2], sum[3]);
        uint64 number = numberOf(keccak256(compressed));
        committees[number] = Committee([sum[0], sum[1], sum[2], sum[3]], hashOf(leaves));
    }

    /// @notice Proves a later block of the present session final.
    /// @param proof Its commitment and justification.
    function update(Proof calldata proof) external {
        // solhint-disable-next-line gas-strict-inequalities
        if (proof.number <= finalized) revert OlderBlock();
        accept(proof);
    }

    /// @notice Proves the last block of the present session final, and moves on to the next.
    /// @param proof The block's commitment and justification.
    /// @param next The session that it names.
    /// @param keys Nothing, or that session's keys to `register`.
    function handOver(Proof calldata proof, Session calldata next, bytes calldata keys) external {
        accept(proof);
        Term storage ended = terms[proof.session];
        if (proof.number != ended.lastBlock) revert NotTheLastBlock();
        if (hashOf(next) != proof.nextSession || next.id != proof.session + 1) {
            revert WrongNextSession();
        }
        ended.endedAt = uint64(block.timestamp);
        enter(next);
        if (keys.length != 0) register(keys);
    }

    /// @notice Stops this contract for ever, given that one session signed two commitments for one
    /// block number, or two that name different sessions after it.
    /// @param one A commitment and its justification.
    /// @param other Another.
    function freeze(Proof calldata one, Proof calldata other) external {
        bool isOneBlock = one.blockHash == other.blockHash && one.outboundRoot == other.outboundRoot;
        bool isFork = one.number == other.number && !isOneBlock;
        if (one.session != other.session || !(isFork || one.nextSession != other.nextSession)) {
            revert NoConflict();
        }
        // Keys that no longer have a stake behind them could lock everything up at no cost.
        uint64 endedAt = terms[one.session].endedAt;
        if (endedAt != 0 && block.timestamp - endedAt > FREEZE_WINDOW) revert TooLate();
        verify(one);
        verify(other);
        frozen = true;
        emit Froze(one.session);
    }

    /// @notice Whether keys were registered.
    /// @param blsKeysHash The hash by which a session names them.
    /// @return isKnown Whether they were.
    function hasKeys(bytes32 blsKeysHash) external view returns (bool isKnown) {
        return committees[committeeNumbers[blsKeysHash]].leavesHash != 0;
    }

    /// @notice Whether a root is among the last eight of final blocks. It reverts if frozen.
    /// @param root The root.
    /// @return isKnown Whether it is.
    function hasRoot(bytes32 root) public view override returns (bool isKnown) {
        if (frozen) revert Frozen();
        return super.hasRoot(root);
    }

    function accept(Proof calldata proof) private {
        if (frozen) revert Frozen();
        if (proof.session != session) revert WrongSession();
        emit Finalized(proof.number, verify(proof), proof.signers, proof.signature);
        record(proof.number, proof.blockHash, proof.outboundRoot);
    }

    function enter(Session memory next) private {
        session = next.id;
        uint64 committee = numberOf(next.blsKeysHash);
        terms[next.id] = Term(next.firstBlock, next.lastBlock, next.size, committee, 0);
        emit Entered(next.id);
    }

    // A number fits in a term's one word, where a hash would not.
    function numberOf(bytes32 blsKeysHash) private returns (uint64 number) {
        number = committeeNumbers[blsKeysHash];
        if (number == 0) committeeNumbers[blsKeysHash] = number = ++committeeCount;
    }

    function verify(Proof calldata proof) private view returns (bytes memory message) {
        Term memory term = terms[proof.session];
        if (term.size == 0 || proof.number < term.firstBlock || proof.number > term.lastBlock) {
            revert WrongSession();
        }
        uint256 absent = countAbsent(proof.signers, term.size);
        if (proof.witness.length != (absent == 0 ? 0 : 32 * uint256(term.size) + 64 * absent)) {
            revert WrongWitness();
        }
        Committee storage committee = committees[term.committee];
        uint256[8] memory key;
        uint256[4] storage sum = committee.negatedSum;
        (key[0], key[1], key[2], key[3]) = (sum[0], sum[1], sum[2], sum[3]);
        if (key[3] == 0 && committee.leavesHash == 0) revert UnknownKeys();
        if (absent != 0 && addAbsent(key, proof, term.size) != committee.leavesHash) {
            revert WrongWitness();
        }
        message = commitment(
            proof.session,
            proof.number,
            proof.blockHash,
            proof.outboundRoot,
            proof.nextSession
        );
        if (!Bls.verify(key, message, proof.signature)) revert BadSignature();
    }

    function addAbsent(uint256[8] memory key, Proof calldata proof, uint256 size)
        private
        view
        returns (bytes32)
    {
        (bytes calldata signers, bytes calldata witness) = (proof.signers, proof.witness);
        bytes32[] memory leaves = new bytes32[](size);
        uint256 at;
        for (uint256 seat = 0; seat < size; ++seat) {
            uint256 hasSigned;
            bytes32 leaf;
            // The lengths of all three were checked.
            assembly ("memory-safe") {
                let bits := byte(0, calldataload(add(signers.offset, shr(3, seat))))
                hasSigned := and(shr(and(seat, 7), bits), 1)
                leaf := calldataload(add(witness.offset, at))
            }
            if (hasSigned == 0) leaf = Bls.addKey(key, witness, at);
            assembly ("memory-safe") {
                mstore(add(leaves, shl(5, add(seat, 1))), leaf)
                at := add(at, sub(96, shl(6, hasSigned)))
            }
        }
        return hashOf(leaves);
    }

    function countAbsent(bytes calldata signers, uint256 size) private pure returns (uint256) {
        if (signers.length != (size + 7) / 8) revert BitmapLength();
        if (uint256(uint8(signers[signers.length - 1])) >> (1 + ((size - 1) % 8)) != 0) {
            revert StrayBits();
        }
        uint256 signed;
        unchecked {
            for (uint256 at = 0; at < signers.length; ++at) {
                uint256 bits = uint8(signers[at]);
                if (bits == 0xff) signed += 8;
                else for (; bits != 0; bits &= bits - 1) ++signed;
            }
        }
        // solhint-disable-next-line gas-strict-inequalities
        if (signed <= (size * 2) / 3) revert TooFewSigners();
        return size - signed;
    }

    function hashOf(bytes32[] memory leaves) private pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            hash := keccak256(add(leaves, 32), shl(5, mload(leaves)))
        }
    }

    function hashOf(Session calldata it) private pure returns (bytes32) {
        bytes memory numbers = abi.encodePacked(
            it.id,
            uint64(it.firstBlock),
            uint64(it.lastBlock),
            uint64(it.slotMillis),
            uint64(it.protocol),
            uint64(it.size)
        );
        return
            keccak256(
                abi.encodePacked("mortise-session\x01", numbers, it.sealKeysHash, it.blsKeysHash)
            );
    }
}
