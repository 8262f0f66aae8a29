//! What a host tells a runtime of its validators' conduct.

use crate::call;
use codec::{Decode, Encode};
use mortise_primitives::{Evidence, Extrinsic};

/// Asks for the unsigned transaction that reports `evidence`, or for nothing if the chain has no use
/// for it. A runtime that punishes nobody lacks the method.
#[derive(Encode, Decode)]
pub struct ReportOffence {
    /// What the offender signed.
    pub evidence: Evidence,
    /// The seal key of the validator that noticed, whose owner is to be rewarded.
    pub reporter: Option<[u8; 32]>,
}
call!(ReportOffence, "Offences_report" -> Option<Extrinsic>);
