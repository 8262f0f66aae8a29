//! Each rule, broken alone by the only peer. An honest one then finishes the warp.

use super::{
    source::{account, header_announcing, justify, session},
    world::{LATENCY, Script, but_for_state, silent},
    *,
};
use crate::{
    machine::MAX_VALUE_BYTES,
    wire::{MAX_ENDS, MAX_WEIGHT, Sessions},
};
use codec::{DecodeAll, Encode};
use mortise_chain::{ChainError, Warp, WarpError};
use mortise_primitives::{Hash, Session};
use mortise_trie::{Overlay, ranges::RangeProof};

#[track_caller]
fn assert_caught(source: &Source, liar: Script, lie: &'static str) {
    let mut world = World::new([liar]);
    world.until(|world| !world.reports.is_empty());
    world.connect(1, honest(source));
    world.assert_warps_to(source);
    world.reports.dedup();
    assert_eq!(world.reports, [(peer(0), Offence::Invalid(lie))]);
}

#[test]
fn every_lie_about_sessions_is_caught() {
    const UNSIGNED: &str = "a justification that does not hold";
    const MISPLACED: &str = "a header that does not prove its session";
    type Tamper = fn(&mut Sessions, Hash);
    fn head(
        it: &mut Sessions,
    ) -> &mut (mortise_primitives::Header, mortise_primitives::Justification, Session) {
        it.tip.as_mut().unwrap().head.as_mut().unwrap()
    }
    let lies: [(Tamper, &str); 12] = [
        (|it, _| it.ends[1].0.state_root.0[0] ^= 1, UNSIGNED),
        (|it, _| it.ends[1].1 = justify(Hash([1; 32]), &it.ends[1].0), UNSIGNED),
        (|it, _| head(it).0.state_root.0[0] ^= 1, UNSIGNED),
        // A claim of height is a head like any other.
        (|it, _| head(it).0.number = u32::MAX, UNSIGNED),
        (|it, _| drop(it.ends.remove(1)), MISPLACED),
        (
            |it, genesis| {
                let first = header_announcing(1, &session(1));
                it.ends.insert(0, (first.clone(), justify(genesis, &first)));
            },
            MISPLACED,
        ),
        (|it, _| head(it).2.validators[0].seal[0] ^= 1, MISPLACED),
        (
            |it, _| {
                let (header, justification) = it.ends.pop().unwrap();
                *head(it) = (header, justification, session(4));
            },
            "the end of a session given as a block inside it",
        ),
        (|it, _| it.ends[0].0.number = 0, "a session that was not asked for"),
        (|it, _| head(it).0.number = 0, "a session that was not asked for"),
        (|it, _| it.tip = None, "fewer sessions than were asked for"),
        (
            |it, _| it.ends = vec![it.ends[0].clone(); MAX_ENDS + 1],
            "too many sessions in one answer",
        ),
    ];
    let source = Source::with(45, 10);
    let genesis = source.chain().genesis_hash();
    for (tamper, lie) in lies {
        let liar = tampering(&source, move |answer| {
            if let Answer::Sessions(sessions) = answer {
                tamper(sessions, genesis);
            }
        });
        assert_caught(&source, liar, lie);
    }
}

#[test]
fn rubbish_and_the_answer_to_another_question_are_caught() {
    let source = Source::with(45, 10);
    assert_caught(&source, Box::new(|_| (LATENCY, Ok(vec![0xff]))), "a malformed warp answer");
    let evasive = tampering(&source, |answer| *answer = Answer::Unavailable);
    assert_caught(&source, evasive, "an answer to another question");
}

#[test]
fn a_chunk_with_a_key_omitted_added_or_altered_is_caught_and_not_stored() {
    let changes: [fn(&mut Overlay); 3] = [
        |state| state.clear(&account(7)),
        |state| state.set(account(1_000_000), vec![1]),
        |state| state.set(account(7), vec![0xff; 80]),
    ];
    let source = Source::with(45, 300);
    for change in changes {
        let (twin, mut truthful) = (source.clone(), honest(&source));
        let liar = Box::new(move |request: &Request| match &request.question {
            // The top of the trie is true, so that the lie is deep in a chunk of keys.
            Question::Ranges { ranges, .. } if ranges[0].0 != Default::default() => {
                let mut overlay = Overlay::new(twin.state());
                change(&mut overlay);
                let forged = overlay.into_update().unwrap().into_trie();
                let prove = |(prefix, _): &_| forged.prove_range(prefix, usize::MAX).unwrap();
                (LATENCY, Ok(Answer::Ranges(ranges.iter().map(prove).collect()).encode()))
            }
            _ => truthful(request),
        });
        let mut world = World::new([liar as Script]);
        world.until(|world| !world.reports.is_empty());
        let lie = Offence::Invalid("a chunk of state that is not proven");
        assert_eq!(world.reports, [(peer(0), lie)]);
        let stored = Warp::open(world.node.chain()).unwrap().unwrap().state().unwrap();
        assert_eq!(stored.get(&account(8)), Ok(None));
        drop(stored);
        world.connect(1, honest(&source));
        world.assert_warps_to(&source);
    }
}

fn proof_of(items: impl Encode) -> RangeProof {
    RangeProof::decode_all(&mut &items.encode()[..]).unwrap()
}

#[test]
fn chunks_that_are_too_many_too_heavy_or_too_short_are_caught() {
    type Tamper = fn(&mut Vec<RangeProof>);
    let lies: [(Tamper, &str); 3] = [
        (|it| it.push(it[0].clone()), "more state than was asked for"),
        (
            |it| it[0] = proof_of(vec![(1u8, vec![0u8], vec![0u8; MAX_WEIGHT])]),
            "more state than was asked for",
        ),
        (Vec::clear, "less state than was asked for"),
    ];
    let source = Source::with(45, 300);
    for (tamper, lie) in lies {
        let liar = tampering(&source, move |answer| {
            if let Answer::Ranges(proofs) = answer {
                tamper(proofs);
            }
        });
        assert_caught(&source, liar, lie);
    }

    let mut truthful = honest(&source);
    let lazy = Box::new(move |request: &Request| {
        let mut request = request.clone();
        if let Question::Ranges { ranges, .. } = &mut request.question {
            ranges.iter_mut().for_each(|(_, depth)| *depth = crate::wire::Depth::Top);
        }
        truthful(&request)
    });
    assert_caught(&source, lazy, "less state than was asked for");
}

#[test]
fn every_lie_about_a_large_value_is_caught() {
    type Tamper = fn(&mut u32, &mut Vec<u8>);
    let lies: [(Tamper, &str); 4] = [
        (|_, piece| piece[0] ^= 1, "a value that does not have its hash"),
        (|_, piece| piece.truncate(1), "a piece of a value with the wrong length"),
        (|length, _| *length = 1, "a piece of a value with the wrong length"),
        (|length, _| *length = MAX_VALUE_BYTES as u32 + 1, "a value that is too large to download"),
    ];
    let source = Source::with(45, 10);
    for (tamper, lie) in lies {
        let liar = tampering(&source, move |answer| {
            if let Answer::Value { length, piece } = answer {
                tamper(length, piece);
            }
        });
        assert_caught(&source, liar, lie);
    }
}

#[test]
fn a_true_chunk_that_leaves_a_small_value_out_is_caught() {
    let source = Source::with(45, 1);
    let (key, value) = (account(0), vec![0u8; 80]);
    let (whole, named) = ((1u8, &key, &value).encode(), (2u8, &key, Hash::of(&value)).encode());
    let liar = tampering(&source, move |answer| {
        let mut bytes = answer.encode();
        if let Some(at) = bytes.windows(whole.len()).position(|window| window == whole) {
            bytes.splice(at..at + whole.len(), named.clone());
            *answer = crate::wire::decode(&bytes).unwrap();
        }
    });
    let mut world = World::new([liar]);
    world.assert_warps_to(&source);
    assert_eq!(world.reports, [(peer(0), Offence::Invalid("a small value left out of a chunk"))]);
}

#[test]
fn requests_that_time_out_together_count_as_one_stall() {
    let source = Source::with(45, 300);
    let (mut truthful, mut stalling, mut answered) = (honest(&source), silent(), 0);
    let for_state = Box::new(move |request: &Request| {
        answered += 1;
        if answered > 1 { stalling(request) } else { truthful(request) }
    });
    let mut world = World::new([but_for_state(honest(&source), for_state)]);
    world.until(|world| world.elapsed > Duration::from_secs(25));
    assert!(world.asked.len() > 4);
    assert_eq!(world.reports, [(peer(0), Offence::Stalled("a warp request left hanging"))]);
}

#[test]
fn a_peer_that_stalls_holds_nothing_up_until_its_timeout() {
    let source = Source::with(45, 3_000);
    let mut world = World::new([but_for_state(honest(&source), silent()), honest(&source)]);
    world.assert_warps_to(&source);
    let stalled = world.asked.iter().filter(|(who, _)| *who == peer(0));
    assert!(stalled.count() > 1 && world.elapsed < Duration::from_secs(15), "{:?}", world.elapsed);
}

#[test]
fn a_value_that_never_ends_is_fetched_from_another_peer() {
    let source = Source::with(45, 10);
    let mut truthful = honest(&source);
    let endless = Box::new(move |request: &Request| match request.question {
        Question::Value { .. } => {
            let (length, piece) = (MAX_VALUE_BYTES as u32, vec![0; request.budget as usize]);
            (Duration::from_secs(1), Ok(Answer::Value { length, piece }.encode()))
        }
        _ => truthful(request),
    });
    let mut world = World::new([endless as Script]);
    world.until(|world| world.bytes() > 100_000);
    world.connect(1, honest(&source));
    world.assert_warps_to(&source);
    assert!(world.elapsed < Duration::from_secs(15), "{:?}", world.elapsed);
}

#[test]
fn a_chain_with_a_newer_finality_protocol_stops_the_warp_and_blames_nobody() {
    let node = Source::new(256);
    let next = Session { protocol: Session::PROTOCOL + 1, ..session(1) };
    let end = header_announcing(SESSION_BLOCKS, &next);
    let ends = vec![(end.clone(), justify(node.chain().genesis_hash(), &end))];
    let refused = Warp::open(node.chain()).unwrap().unwrap().add_ends(ends);
    assert!(matches!(refused, Err(WarpError::Local(ChainError::Outdated(2)))));
}

#[test]
fn a_warp_cannot_finish_on_another_state_than_its_targets() {
    let (source, node) = (Source::with(5, 10), Source::new(256));
    let mut warp = Warp::open(node.chain()).unwrap().unwrap();
    let justification = justify(node.chain().genesis_hash(), &source.head());
    let target = warp.target(source.head(), justification, session(1)).unwrap();
    let mut overlay = Overlay::new(warp.state().unwrap());
    overlay.set(vec![1], vec![1]);
    warp.stage(&overlay.into_update().unwrap()).unwrap();
    assert!(warp.finish(&target).unwrap_err().to_string().contains("not that of the target"));
}

#[test]
fn fuzzed_answers_neither_wedge_a_warp_nor_change_where_it_ends() {
    let source = Source::with(45, 20);
    let mut undisturbed = World::new([honest(&source)]);
    undisturbed.assert_warps_to(&source);
    for (turn, (_, request)) in undisturbed.asked.iter().enumerate() {
        let truth = honest(&source)(request).1.unwrap();
        mortise_mutation::fuzz(12, &[truth], |changed| {
            let (mut truthful, lie, mut turns) = (honest(&source), changed.to_vec(), 0..);
            let liar = Box::new(move |request: &Request| match turns.next() == Some(turn) {
                true => (LATENCY, Ok(lie.clone())),
                false => truthful(request),
            });
            let mut world = World::new([liar as Script]);
            world.until(|world| world.asked.len() > turn);
            world.connect(1, honest(&source));
            world.assert_warps_to(&source);
            assert!(world.reports.iter().all(|(blamed, _)| *blamed == peer(0)));
            crate::wire::decode::<Answer>(changed).is_some()
        });
    }
}
