// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// @title Vault
/// @author The Mortise project
/// @notice Holds ether and ERC-20 tokens for accounts on a Mortise chain, which pays them out on
/// proof of the `Locked` event. It has no owner and cannot be upgraded.
contract Vault {
    /// @notice The longest payload of a message.
    uint256 public constant MAX_PAYLOAD_BYTES = 8192;
    /// @notice Who may release funds. If it is zero, nothing ever leaves.
    address public immutable RELEASER;
    /// @notice How many locks were made, which is the nonce of the next.
    uint64 public nextNonce;
    /// @notice How many messages were sent, which is the nonce of the next.
    uint64 public nextMessage;
    /// @notice Whether a lock or a release is under way.
    bool public busy;

    /// @notice Funds arrived.
    /// @param nonce The lock's number.
    /// @param recipient The account on the Mortise chain.
    /// @param token The ERC-20 contract, or zero for ether.
    /// @param amount What arrived, after any fee that the token took.
    /// @param sender Who paid.
    /// @param chainId This chain, so that a lock on a copy of it proves nothing.
    event Locked(
        uint64 indexed nonce,
        bytes32 indexed recipient,
        address indexed token,
        uint256 amount,
        address sender,
        uint256 chainId
    );

    /// @notice Funds left.
    /// @param token The ERC-20 contract, or zero for ether.
    /// @param to Who got them.
    /// @param amount How much left.
    event Released(address indexed token, address indexed to, uint256 amount);

    /// @notice A message for the Mortise chain.
    /// @param nonce The message's number.
    /// @param sender Who sent it.
    /// @param target The receiver on the Mortise chain.
    /// @param fee The ether that is paid there to whoever delivers it.
    /// @param chainId This chain.
    /// @param payload What it says.
    event Sent(
        uint64 indexed nonce,
        address indexed sender,
        bytes32 indexed target,
        uint256 fee,
        uint256 chainId,
        bytes payload
    );

    error PayloadTooLong();
    error NoRecipient();
    error NothingArrived();
    error NotAContract();
    error TransferFailed();
    error NotTheReleaser();
    error Reentered();

    // A token that called back during a lock could have one payment counted twice.
    modifier alone() {
        if (busy) revert Reentered();
        busy = true;
        _;
        busy = false;
    }

    constructor(address releaser) {
        RELEASER = releaser;
    }

    /// @notice Locks the ether that is sent along.
    /// @param recipient The 32 bytes of an account on the Mortise chain.
    function lockEther(bytes32 recipient) external payable alone {
        record(recipient, address(0), msg.value);
    }

    /// @notice Locks tokens that the sender has approved.
    /// @param recipient The 32 bytes of an account on the Mortise chain.
    /// @param token The ERC-20 contract.
    /// @param amount How much to take from the sender.
    function lockToken(bytes32 recipient, address token, uint256 amount) external alone {
        uint256 before = held(token);
        ask(
            token,
            abi.encodeWithSignature("transferFrom(address,address,uint256)", msg.sender, this, amount)
        );
        record(recipient, token, held(token) - before);
    }

    /// @notice Sends a message. The ether that is sent along is its fee, and stays locked here.
    /// @param target The receiver on the Mortise chain.
    /// @param payload What it says.
    /// @return nonce The message's number.
    function send(bytes32 target, bytes calldata payload) external payable returns (uint64 nonce) {
        if (payload.length > MAX_PAYLOAD_BYTES) revert PayloadTooLong();
        nonce = nextMessage++;
        emit Sent(nonce, msg.sender, target, msg.value, block.chainid, payload);
    }

    /// @notice Gives funds that could not be released back to an account on the Mortise chain.
    /// @param recipient The 32 bytes of that account.
    /// @param token The ERC-20 contract, or zero for ether.
    /// @param amount How much.
    function bounce(bytes32 recipient, address token, uint256 amount) external alone {
        if (msg.sender != RELEASER) revert NotTheReleaser();
        record(recipient, token, amount);
    }

    /// @notice Pays out funds.
    /// @param token The ERC-20 contract, or zero for ether.
    /// @param to Who gets them.
    /// @param amount How much.
    function release(address token, address to, uint256 amount) external alone {
        if (msg.sender != RELEASER) revert NotTheReleaser();
        if (token == address(0)) {
            (bool paid, ) = to.call{value: amount}("");
            if (!paid) revert TransferFailed();
        } else {
            ask(token, abi.encodeWithSignature("transfer(address,uint256)", to, amount));
        }
        emit Released(token, to, amount);
    }

    function record(bytes32 recipient, address token, uint256 amount) private {
        if (recipient == 0) revert NoRecipient();
        if (amount == 0) revert NothingArrived();
        emit Locked(nextNonce++, recipient, token, amount, msg.sender, block.chainid);
    }

    // Some tokens answer nothing when they succeed, and so does an address without code.
    function ask(address token, bytes memory request) private {
        if (token.code.length == 0) revert NotAContract();
        (bool ended, bytes memory answer) = token.call(request);
        if (!ended || (answer.length != 0 && !abi.decode(answer, (bool)))) revert TransferFailed();
    }

    function held(address token) private view returns (uint256) {
        (bool ended, bytes memory answer) = token.staticcall(
            abi.encodeWithSignature("balanceOf(address)", this)
        );
        if (!ended || answer.length != 32) revert NotAContract();
        return abi.decode(answer, (uint256));
    }
}
