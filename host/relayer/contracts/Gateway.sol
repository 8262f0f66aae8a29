// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {Finality} from "./Finality.sol";
import {IMortiseReceiver} from "./IMortiseReceiver.sol";
import {Vault} from "./Vault.sol";

enum Kind {
    Call,
    // Its payload is a token and an amount, in a word each.
    Transfer
}

/// A leaf of the Mortise chain's outbox, less its destination.
struct Message {
    uint64 nonce;
    Kind kind;
    bytes32 sender;
    address target;
    uint64 gasLimit;
    uint256 fee;
    bytes payload;
}

/// @title Gateway
/// @author The Mortise project
/// @notice Delivers each message of a Mortise chain at most once, in any order, and alone releases
/// its vault's funds. It has no owner and cannot be upgraded.
contract Gateway {
    // For making the call, and for what follows it.
    uint256 private constant SPARE_GAS = 15_000;

    /// @notice What proves messages final.
    Finality public immutable CLIENT;
    /// @notice What holds the funds.
    Vault public immutable VAULT;
    /// @notice The name by which the chain's messages are addressed to this gateway.
    bytes32 public immutable DESTINATION;

    /// @notice Which messages were delivered, 256 nonces to a word, a bit for each.
    mapping(uint256 word => uint256 bits) public delivered;
    bool private transient busy;

    /// @notice A message was delivered. A transfer that failed went back to its sender.
    /// @param nonce The message's number.
    /// @param succeeded Whether its receiver took it.
    event Delivered(uint64 indexed nonce, bool succeeded);

    error AlreadyDelivered();
    error NotProven();
    error TooLittleGas();
    error Reentered();

    constructor(Finality client) {
        CLIENT = client;
        VAULT = new Vault(address(this));
        DESTINATION = keccak256(abi.encode(block.chainid, VAULT));
    }

    /// @notice Delivers a message, and pays its fee to the caller.
    /// @param message The message.
    /// @param path The hashes that lead from it to a root that the light client has.
    function deliver(Message calldata message, bytes32[] calldata path) external {
        // From inside a lock, a receiver that uses the vault could be made to fail.
        if (busy || VAULT.busy()) revert Reentered();
        if (isDelivered(message.nonce)) revert AlreadyDelivered();
        if (!CLIENT.hasRoot(rootOf(message, path))) revert NotProven();
        delivered[message.nonce / 256] |= uint256(1) << (message.nonce % 256);

        busy = true;
        bool succeeded = message.kind == Kind.Call ? tell(message) : transfer(message);
        emit Delivered(message.nonce, succeeded);
        if (message.fee != 0) VAULT.release(address(0), msg.sender, message.fee);
        busy = false;
    }

    /// @notice Whether a message was delivered.
    /// @param nonce The message's number.
    /// @return isDone Whether it was.
    function isDelivered(uint64 nonce) public view returns (bool isDone) {
        return (delivered[nonce / 256] >> (nonce % 256)) & 1 == 1;
    }

    // Only ever this one function, since the vault obeys whatever comes from here.
    function tell(Message calldata message) private returns (bool) {
        bytes memory request = abi.encodeCall(
            IMortiseReceiver.onMortiseMessage,
            (message.sender, message.nonce, message.payload)
        );
        return message.target.code.length != 0 && attempt(message.target, message.gasLimit, request);
    }

    function transfer(Message calldata message) private returns (bool isPaid) {
        (address token, uint256 amount) = abi.decode(message.payload, (address, uint256));
        bytes memory request = abi.encodeCall(Vault.release, (token, message.target, amount));
        isPaid = attempt(address(VAULT), message.gasLimit, request);
        if (!isPaid) VAULT.bounce(message.sender, token, amount);
    }

    // The answer is not copied, since a long one would cost the relay.
    function attempt(address to, uint256 limit, bytes memory request) private returns (bool ended) {
        // Or whoever delivers could make the receiver fail.
        if (gasleft() < (limit * 64) / 63 + SPARE_GAS) revert TooLittleGas();
        assembly ("memory-safe") {
            ended := call(limit, to, 0, add(request, 32), mload(request), 0, 0)
        }
    }

    // A leaf is hashed twice, so that no 64 bytes are both a leaf and a pair of hashes.
    function rootOf(Message calldata message, bytes32[] calldata path)
        private
        view
        returns (bytes32 node)
    {
        bytes memory start = abi.encodePacked(
            "mortise-message\x01",
            DESTINATION,
            message.nonce,
            message.kind,
            message.sender
        );
        bytes memory rest = abi.encodePacked(
            uint256(uint160(message.target)),
            message.gasLimit,
            message.fee,
            message.payload
        );
        node = keccak256(abi.encode(keccak256(bytes.concat(start, rest))));
        for (uint256 step = 0; step < path.length; ++step) {
            bytes32 other = path[step];
            node = keccak256(node < other ? abi.encode(node, other) : abi.encode(other, node));
        }
    }
}
