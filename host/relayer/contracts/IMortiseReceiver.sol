// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// @title IMortiseReceiver
/// @author The Mortise project
/// @notice A contract that takes messages from a Mortise chain.
interface IMortiseReceiver {
    /// @notice Called once for a message, even if it reverts. Anybody can call it, so check that
    /// `msg.sender` is the gateway. Anybody can deliver too, and so from inside a call that this
    /// contract makes to them: store the message then, since a guard that reverts would spend it.
    /// @param sender The account on the Mortise chain.
    /// @param nonce The message's number. Messages can arrive in any order.
    /// @param payload What it says.
    function onMortiseMessage(bytes32 sender, uint64 nonce, bytes calldata payload) external;
}
