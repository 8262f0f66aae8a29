// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.24;

/// @title Token
/// @author The Mortise project
/// @notice An ERC-20 token for tests, with the bad habits of real ones to choose from.
contract Token {
    enum Habit {
        None,
        AnswersNothing,
        AnswersFalse,
        TakesATenth,
        CallsBack
    }

    Habit private immutable HABIT;
    /// @notice What each account holds.
    mapping(address => uint256) public balanceOf;
    /// @notice What each account lets each other spend.
    mapping(address => mapping(address => uint256)) public allowance;

    constructor(Habit habit) {
        HABIT = habit;
        balanceOf[msg.sender] = 1e30;
    }

    /// @notice Lets an account spend the caller's tokens.
    /// @param spender The account.
    /// @param amount How many.
    function approve(address spender, uint256 amount) external {
        allowance[msg.sender][spender] = amount;
    }

    /// @notice Sends the caller's tokens.
    /// @param to Who gets them.
    /// @param amount How many.
    /// @return Whether they were sent.
    function transfer(address to, uint256 amount) external returns (bool) {
        return move(msg.sender, to, amount);
    }

    /// @notice Sends tokens that the caller may spend.
    /// @param from Whose.
    /// @param to Who gets them.
    /// @param amount How many.
    /// @return Whether they were sent.
    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        allowance[from][msg.sender] -= amount;
        return move(from, to, amount);
    }

    function move(address from, address to, uint256 amount) private returns (bool) {
        if (HABIT == Habit.AnswersFalse) return false;
        if (HABIT == Habit.CallsBack) {
            (, bytes memory answer) = msg.sender.call(
                abi.encodeWithSignature("lockToken(bytes32,address,uint256)", 1, this, 1)
            );
            // The lock goes on only if the vault refused the inner one for being that.
            if (bytes4(answer) != bytes4(keccak256("Reentered()"))) return false;
        }
        balanceOf[from] -= amount;
        balanceOf[to] += HABIT == Habit.TakesATenth ? amount - amount / 10 : amount;
        if (HABIT == Habit.AnswersNothing) {
            assembly {
                return(0, 0)
            }
        }
        return true;
    }
}
