//! The chain key: made and handed on by live validators, and accepted by each kind of verifier.

mod board;
mod seven;
mod verifiers;
