// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

import {IMortiseReceiver} from "../../../host/relayer/contracts/IMortiseReceiver.sol";

/// @title Listener
/// @author The Mortise project
/// @notice A receiver of messages and ether for tests, with bad habits to choose from.
contract Listener is IMortiseReceiver {
    enum Habit {
        None,
        Reverts,
        BurnsGas,
        AnswersAtLength,
        CallsBack
    }

    Habit private immutable HABIT;
    address private immutable GATEWAY;
    /// @notice What it asks the gateway when it calls back, and then what the gateway answered.
    bytes public request;
    uint256 private transfers;

    /// @notice It took a message.
    /// @param caller Who called.
    /// @param sender The message's sender.
    /// @param nonce Its number.
    /// @param payload What it says.
    event Heard(address caller, bytes32 sender, uint64 nonce, bytes payload);

    error Refused();

    constructor(Habit habit, address gateway) {
        (HABIT, GATEWAY) = (habit, gateway);
    }

    /// @notice Takes ether, by its habit.
    receive() external payable {
        behave();
    }

    /// @notice Sets the request.
    /// @param data The request.
    function prepare(bytes calldata data) external {
        request = data;
    }

    /// @notice Passes for a token that moves one unit, by its habit.
    /// @return isDone Always.
    function transferFrom(address, address, uint256) external returns (bool isDone) {
        behave();
        return ++transfers != 0;
    }

    /// @notice Passes for a token.
    /// @return amount What it has moved.
    function balanceOf(address) external view returns (uint256 amount) {
        return transfers;
    }

    /// @inheritdoc IMortiseReceiver
    function onMortiseMessage(bytes32 sender, uint64 nonce, bytes calldata payload) external {
        behave();
        emit Heard(msg.sender, sender, nonce, payload);
    }

    function behave() private {
        if (HABIT == Habit.Reverts) revert Refused();
        if (HABIT == Habit.CallsBack) (, request) = GATEWAY.call(request);
        if (HABIT == Habit.BurnsGas) {
            assembly {
                invalid()
            }
        }
        if (HABIT == Habit.AnswersAtLength) {
            assembly {
                revert(0, 300000)
            }
        }
    }
}
