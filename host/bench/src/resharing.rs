//! What handing the chain key on costs one validator, and what all of them put on the chain.

use codec::Encode;
use mortise_api::chain_key::{Post, Posting, Submission, needed};
use mortise_sharing::{Secret, combine, rehearsal::Rehearsal};
use std::time::{Duration, Instant};

/// A transaction's length prefix, version and module, beside its call.
const FRAMING_BYTES: usize = 4;

/// The cost of one step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step {
    /// What is done.
    pub name: &'static str,
    /// How long one validator computes.
    pub time: Duration,
    /// The transactions of all validators.
    pub bytes: usize,
}

/// The steps of a round from `size` holders to as many players, and then of one signature.
pub fn measure(size: usize) -> Option<Vec<Step>> {
    let old = Rehearsal::new(0, size, None).finish()?;
    let round = Rehearsal::new(1, size, Some(&old));
    let (ceremony, transcript, ours) = (round.ceremony(), &round.transcript, &round.envelopes[0]);
    let (quorum, random) = (needed(&round.players), &mut rand::rng());
    let step = |name, start: Instant, posts: usize, post: Option<Post>| {
        let signed = |post| Submission::Post(Posting { round: 0, seat: 0, post }.into(), [0; 64]);
        let bytes = post.map_or(0, |post| posts * (signed(post).encoded_size() + FRAMING_BYTES));
        Step { name, time: start.elapsed(), bytes }
    };

    let (start, envelope) = (Instant::now(), Secret::random(random));
    let post = Post::Envelope(envelope.public(), envelope.prove_possession());
    let mut steps = vec![step("enrol", start, size, Some(post))];
    let (start, dealing) = (Instant::now(), ceremony.deal(0, &old.shares[0], random));
    steps.push(step("deal", start, size, Some(Post::Dealing(dealing))));
    let (start, complaints) = (Instant::now(), ceremony.check(0, ours, transcript));
    steps.push(step("check", start, size, Some(Post::Complaints(complaints))));
    let (start, verdict) = (Instant::now(), ceremony.judge(Some(&old.sharing), transcript).ok()?);
    ceremony.collect((0, ours), (&verdict, true), transcript)?;
    steps.push(step("confirm", start, quorum, Some(Post::Verdict(verdict.clone()))));
    let start = Instant::now();
    ceremony.collect((0, ours), (&verdict, true), transcript)?;
    steps.push(step("collect", start, 0, None));

    let signatures = Vec::from_iter(old.shares[..quorum].iter().map(|share| share.sign(b"block")));
    let (start, whole) = (Instant::now(), combine(&Vec::from_iter(0..quorum), &signatures)?);
    mortise_crypto::bls::verify(&whole, b"block", &verdict.key).then_some(())?;
    steps.push(step("combine a signature", start, 0, None));
    let start = Instant::now();
    let mut shares = signatures.iter().zip(&old.sharing.verdict.shares);
    shares
        .all(|(signature, key)| mortise_crypto::bls::verify(signature, b"block", key))
        .then_some(())?;
    steps.push(step("check its shares singly", start, 0, None));
    Some(steps)
}
