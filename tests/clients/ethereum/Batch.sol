// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// @title Batch
/// @author The Mortise project
/// @notice Makes many locks in one transaction, for tests.
contract Batch {
    address private immutable VAULT;

    error Refused();

    constructor(address vault) {
        VAULT = vault;
    }

    /// @notice Locks an equal share of the ether for each recipient.
    /// @param recipients Their accounts.
    function lock(bytes32[] calldata recipients) external payable {
        for (uint256 place = 0; place < recipients.length; ++place) {
            bytes memory request = abi.encodeWithSignature("lockEther(bytes32)", recipients[place]);
            (bool locked, ) = VAULT.call{value: msg.value / recipients.length}(request);
            if (!locked) revert Refused();
        }
    }
}
