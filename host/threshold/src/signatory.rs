//! Signing with one share, and combining the holders' shares, without I/O or a clock.
//!
//! It signs only what is final here: a block, or a draw that a final block has closed. So no two
//! forks are ever signed, and nothing needs recording. The aggregator bounds its memory.

use crate::{participant::Held, proofs::Proof};
use codec::{Decode, Encode};
use mortise_aggregator::{Aggregator, InvalidShare, KeySet, Outcome, Share};
use mortise_api::chain_key::{Seat, Sharing, Signature, beacon_message, needed};
use mortise_link::{CHAIN_KEY_SHARE, ValidatorKey};
use mortise_primitives::{BlockNumber, Commitment, Hash};
use std::{collections::BTreeSet, sync::Arc, time::Instant};

/// How far below the finalized block one is still signed because another holder has.
const ECHO_BLOCKS: BlockNumber = 64;

/// What the chain key signs.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub(crate) enum Subject {
    #[codec(index = 0)]
    Block(Commitment),
    #[codec(index = 1)]
    Draw(u64),
}

/// A message between holders.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Message {
    /// [`CHAIN_KEY_SHARE`].
    kind: u8,
    /// The sharing.
    round: u64,
    seat: Seat,
    subject: Subject,
    signature: Signature,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    /// To every other holder.
    Broadcast(Message),
    Proven(Proof),
    Reveal(u64, Signature),
    /// This seat sent a share that does not hold, and is no longer heard.
    Distrust(usize),
}

pub(crate) struct Signatory {
    genesis: Hash,
    pub(crate) held: Arc<Held>,
    pub(crate) holders: Vec<ValidatorKey>,
    keys: KeySet,
    aggregator: Aggregator<Vec<u8>>,
    /// No block at or below this is worth signing.
    floor: BlockNumber,
    /// The blocks above it that were signed.
    signed: BTreeSet<BlockNumber>,
    /// The last draw that was combined.
    revealed: Option<(u64, Signature)>,
    distrusted: BTreeSet<usize>,
    pub(crate) actions: Vec<Action>,
}

impl Signatory {
    pub(crate) fn new(genesis: Hash, sharing: &Sharing, held: Arc<Held>) -> Option<Self> {
        let (verdict, holders) = (&sharing.verdict, sharing.players.iter().map(|it| it.seal));
        let keys = KeySet::threshold(verdict.key, verdict.shares.clone(), needed(&sharing.players));
        let (keys, holders) = (keys.ok()?, holders.collect());
        let (aggregator, floor, signed, revealed, distrusted, actions) = Default::default();
        Some(Self {
            genesis,
            held,
            holders,
            keys,
            aggregator,
            floor,
            signed,
            revealed,
            distrusted,
            actions,
        })
    }

    /// A draw's share, and then its signature, are repeated with each block until it is revealed.
    pub(crate) fn on_final(&mut self, now: Instant, block: Commitment, draw: Option<u64>) {
        self.raise_floor(block.block.number.saturating_sub(ECHO_BLOCKS));
        self.sign_block(now, block);
        let Some(draw) = draw else { return };
        if let Some((_, signature)) = self.revealed.filter(|&(revealed, _)| revealed == draw) {
            self.actions.push(Action::Reveal(draw, signature));
        }
        self.sign(now, Subject::Draw(draw));
    }

    /// Holders finalize in different steps, so each also signs the final blocks that others chose.
    pub(crate) fn on_message(
        &mut self,
        now: Instant,
        (sender, message): (ValidatorKey, Message),
        is_final: impl FnOnce(&Commitment) -> bool,
    ) {
        let Message { round, seat, subject, signature, .. } = message;
        let seat = seat as usize;
        let is_heard = self.holders.get(seat) == Some(&sender) && !self.distrusted.contains(&seat);
        if round != self.held.round || !is_heard {
            return;
        }
        if let Subject::Block(block) = subject {
            if block.block.number <= self.floor {
                return;
            }
            if !self.signed.contains(&block.block.number) && is_final(&block) {
                self.sign_block(now, block);
            }
        }
        self.count(now, seat, subject, signature);
    }

    fn sign_block(&mut self, now: Instant, block: Commitment) {
        if block.block.number > self.floor && self.signed.insert(block.block.number) {
            self.sign(now, Subject::Block(block));
        }
    }

    fn sign(&mut self, now: Instant, subject: Subject) {
        let Held { round, seat, ref share } = *self.held;
        let signature = share.sign(&self.payload(subject));
        let message =
            Message { kind: CHAIN_KEY_SHARE, round, seat: seat as Seat, subject, signature };
        self.actions.push(Action::Broadcast(message));
        self.count(now, seat, subject, signature);
    }

    fn count(&mut self, now: Instant, signer: usize, subject: Subject, signature: Signature) {
        let (payload, keys) = (self.payload(subject), self.keys.clone());
        let share = Share { keys, signer, signature };
        let added =
            self.aggregator.add_unchecked(payload.clone(), share, now, |it| it.verify(&payload));
        match (added, subject) {
            (Ok(Outcome::Accumulated(_, proof)), Subject::Block(commitment)) => {
                self.raise_floor(commitment.block.number);
                self.actions
                    .push(Action::Proven(Proof { commitment, signature: proof.signature() }));
            }
            (Ok(Outcome::Accumulated(_, proof)), Subject::Draw(draw)) => {
                self.revealed = Some((draw, proof.signature()));
                self.actions.push(Action::Reveal(draw, proof.signature()));
            }
            (Err(InvalidShare::BadSignature(seats)), _) => {
                self.actions.extend(seats.iter().copied().map(Action::Distrust));
                self.distrusted.extend(seats);
            }
            _ => {}
        }
    }

    fn raise_floor(&mut self, number: BlockNumber) {
        self.floor = self.floor.max(number);
        self.signed.retain(|&signed| signed > self.floor);
    }

    fn payload(&self, subject: Subject) -> Vec<u8> {
        match subject {
            Subject::Block(commitment) => commitment.message().into(),
            Subject::Draw(draw) => beacon_message(self.genesis, draw),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mortise_crypto::bls;
    use mortise_primitives::BlockId;
    use mortise_sharing::rehearsal::Rehearsal;

    const GENESIS: Hash = Hash([7; 32]);

    /// The chain key and four holders, of whom three make a signature.
    fn holders() -> ([u8; 48], Vec<Signatory>) {
        let all = Rehearsal::new(0, 4, None).finish().unwrap();
        let holder = |(seat, share)| {
            Signatory::new(GENESIS, &all.sharing, Held { round: 0, seat, share }.into()).unwrap()
        };
        (all.sharing.verdict.key, all.shares.into_iter().enumerate().map(holder).collect())
    }

    fn block(number: BlockNumber) -> Commitment {
        let (block, zero) = (BlockId { hash: Hash([1; 32]), number }, Hash::default());
        Commitment { genesis: GENESIS, session: 0, block, outbound_root: zero, next_session: zero }
    }

    fn finalize(holder: &mut Signatory, number: BlockNumber, draw: Option<u64>) -> Vec<Action> {
        holder.on_final(Instant::now(), block(number), draw);
        std::mem::take(&mut holder.actions)
    }

    fn hear(holder: &mut Signatory, message: Message, is_final: bool) -> Vec<Action> {
        holder.on_message(Instant::now(), ([message.seat as u8; 32], message), |_| is_final);
        std::mem::take(&mut holder.actions)
    }

    fn last_sent(actions: &[Action]) -> Message {
        let Some(Action::Broadcast(message)) = actions.last() else { panic!("{actions:?}") };
        *message
    }

    #[test]
    fn holders_that_finalized_in_different_steps_agree_on_the_lowest_block() {
        let (key, mut all) = holders();
        let sent =
            [0, 1, 2].map(|seat| last_sent(&finalize(&mut all[seat], 5 + seat as u32, None)));
        assert_eq!(hear(&mut all[0], sent[1], false), []);
        let echoes = [1, 2].map(|seat| last_sent(&hear(&mut all[seat], sent[0], true)));
        assert_eq!(hear(&mut all[1], sent[0], true), []);
        assert_eq!(hear(&mut all[0], echoes[0], true), []);
        let [Action::Proven(proof)] = hear(&mut all[0], echoes[1], true)[..] else { panic!() };
        assert!(
            proof.commitment == block(5)
                && bls::verify(&proof.signature, &block(5).message(), &key)
        );
    }

    #[test]
    fn nothing_is_signed_on_another_holders_word() {
        let (_, mut all) = holders();
        let old = last_sent(&finalize(&mut all[0], 1, None));
        let draw = last_sent(&finalize(&mut all[0], 2, Some(3)));
        assert_eq!(hear(&mut all[1], old, false), []);
        assert_eq!(hear(&mut all[1], draw, true), []);
        finalize(&mut all[1], 1 + ECHO_BLOCKS, None);
        assert_eq!(hear(&mut all[1], old, true), []);
    }

    #[test]
    fn a_bad_share_spoils_nothing_and_its_sender_is_no_longer_heard() {
        let (key, mut all) = holders();
        let sent = [0, 1, 2, 3].map(|seat| last_sent(&finalize(&mut all[seat], 1, Some(9))));
        hear(&mut all[0], Message { signature: sent[2].signature, ..sent[1] }, true);
        assert_eq!(hear(&mut all[0], sent[2], true), [Action::Distrust(1)]);
        assert_eq!(hear(&mut all[0], sent[1], true), []);
        let [Action::Reveal(9, signature)] = hear(&mut all[0], sent[3], true)[..] else { panic!() };
        assert!(bls::verify(&signature, &beacon_message(GENESIS, 9), &key));
        assert!(finalize(&mut all[0], 2, Some(9)).contains(&Action::Reveal(9, signature)));
    }

    #[test]
    fn a_share_counts_only_from_its_own_seat_and_in_its_own_sharing() {
        let (_, mut all) = holders();
        let sent = [0, 1, 2].map(|seat| last_sent(&finalize(&mut all[seat], 1, None)));
        hear(&mut all[0], sent[1], true);
        all[0].on_message(Instant::now(), ([3; 32], sent[2]), |_| true);
        assert_eq!(hear(&mut all[0], Message { round: 1, ..sent[2] }, true), []);
        assert!(matches!(hear(&mut all[0], sent[2], true)[..], [Action::Proven(_)]));
    }
}
