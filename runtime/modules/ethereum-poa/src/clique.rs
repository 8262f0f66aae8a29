//! Clique, as EIP-225 has it. It has no finality, so the bridge adds a rule: a block is final once
//! more than half of the signers have sealed it or a descendant.

use crate::{Branch, Error, MAX_VALIDATORS, Seat};
use mortise_ethereum::{Address, Header, Signature, keccak, rlp};
use mortise_framework::prelude::*;

/// The most votes that can be open at once. Clique's own limit is the length of an epoch.
pub const MAX_VOTES: usize = 512;
const VANITY_BYTES: usize = 32;
const ADD: [u8; 8] = [0xff; 8];
const DROP: [u8; 8] = [0; 8];

/// The settings of a Clique chain.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Clique {
    /// The least time between two blocks.
    pub period_seconds: u64,
    /// The blocks from one checkpoint to the next.
    pub epoch: u64,
}

/// A vote to drop the candidate if it is a signer, and else to add it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Vote {
    /// The signer that cast it.
    pub voter: Address,
    /// Whom it is about.
    pub candidate: Address,
}

impl Clique {
    pub(crate) fn check(&self) -> Result<(), Error> {
        ensure!(self.epoch > 0, Error::BadSettings);
        Ok(())
    }

    pub(crate) fn is_checkpoint(&self, number: u64) -> bool {
        number.is_multiple_of(self.epoch)
    }

    pub(crate) fn extend(&self, branch: &mut Branch, header: &Header) -> Result<Signature, Error> {
        let (unsealed, seal) = header.extra_data.split_last_chunk().ok_or(Error::MalformedSeal)?;
        let listed = unsealed.get(VANITY_BYTES..).ok_or(Error::MalformedSeal)?;
        let mix_hash = rlp::value(header.fields[Header::SEAL]);
        ensure!(mix_hash == Some([0u8; 32]), Error::MalformedSeal);
        let is_to_add = match rlp::value(header.fields[Header::SEAL + 1]) {
            Some(ADD) => true,
            Some(DROP) => false,
            _ => return Err(Error::BadVote),
        };
        let earliest = branch.timestamp.checked_add(self.period_seconds);
        ensure!(earliest.is_some_and(|time| header.timestamp >= time), Error::TimeTooEarly);

        let seal = Signature(*seal);
        let signer = seal.signer(&signed_hash(header, unsealed)).ok_or(Error::MalformedSeal)?;
        let last_sealed = branch.seat(&signer).ok_or(Error::NotAValidator)?.sealed;
        let has_waited = |last: u64| header.number.saturating_sub(last) >= majority(branch) as u64;
        ensure!(last_sealed.is_none_or(|last| has_waited(last.number)), Error::SignedTooSoon);
        let difficulty = if branch.in_turn(header.number) == Some(signer) { 2 } else { 1 };
        ensure!(header.difficulty == difficulty, Error::WrongDifficulty);

        if self.is_checkpoint(header.number) {
            ensure!(header.beneficiary == Address::default() && !is_to_add, Error::BadVote);
            ensure!(branch.validators().flatten().eq(listed.iter().copied()), Error::WrongSigners);
            branch.votes.clear();
        } else {
            ensure!(listed.is_empty(), Error::WrongSigners);
        }
        branch.work = branch.work.saturating_add(difficulty);
        branch.note_seal(&signer, header.id());
        // By the signers that could have sealed this block, before its vote changes them.
        let needed = majority(branch);
        branch.finalize(|support, _| support >= needed);
        count(branch, Vote { voter: signer, candidate: header.beneficiary }, is_to_add)?;
        Ok(seal)
    }
}

fn signed_hash(header: &Header, unsealed: &[u8]) -> Hash {
    let (mut fields, extra_data) = (header.fields.clone(), alloy_rlp::encode(unsealed));
    fields[Header::EXTRA_DATA] = &extra_data;
    keccak(&rlp::join(&fields))
}

fn majority(branch: &Branch) -> usize {
    branch.seats.len() / 2 + 1
}

/// A vote for what is already so counts for nothing, but still replaces the voter's earlier one
/// and has the candidate's votes counted.
fn count(branch: &mut Branch, vote: Vote, is_to_add: bool) -> Result<(), Error> {
    let Vote { candidate, .. } = vote;
    let place = branch.seats.binary_search_by_key(&candidate, |seat| seat.address);
    branch.votes.retain(|open| *open != vote);
    if is_to_add == place.is_err() {
        branch.votes.push(vote);
    }
    if branch.votes.iter().filter(|open| open.candidate == candidate).count() >= majority(branch) {
        match place {
            Ok(place) => drop(branch.seats.remove(place)),
            Err(place) => branch.seats.insert(place, Seat { address: candidate, sealed: None }),
        }
        branch.votes.retain(|open| open.candidate != candidate && open.voter != candidate);
    }
    ensure!(branch.seats.len() <= MAX_VALIDATORS, Error::TooManyValidators);
    ensure!(branch.votes.len() <= MAX_VOTES, Error::TooManyVotes);
    Ok(())
}
