//! A chain whose state is from the first release, which had a fixed list and no staking.

use crate::{chain::*, evidence::Culprit, offences::report};
use mortise_framework::{InherentData, host::storage};
use mortise_offences::Kind;

/// At the start of the block after `last`, the last that the first release made.
fn upgraded_after(last: BlockNumber) -> Chain {
    let validators = (1..=4).map(|person| (id(person), session_keys(person))).collect();
    let funded = ids([5]);
    let mut chain = Chain::of(Preset { validators, funded, sudo: None, session_blocks: Some(3) });
    (1..last).for_each(|_| chain.next_block());
    chain.close();
    let released = ["Validators", "CurrentIndex", "NextKeys", "Length", "Progress", "Next"];
    let kept = released.map(|item| chain.stored(&["Session", item])).concat();
    chain.read(|| {
        for module in ["Session", "Staking"] {
            assert!(storage::clear_prefix(&prefix(&[module]), 1_000).complete);
        }
        kept.iter().for_each(|(key, value)| storage::set(key, value));
    });
    chain.open(None, InherentData::default());
    chain
}

#[test]
fn the_sessions_go_on_as_announced_from_any_block() {
    for last in 3..6 {
        let mut chain = upgraded_after(last);
        assert_eq!(chain.set_keys(5, 4), Err(mortise_session::Error::DuplicatedKey.into()));
        chain.set_keys(4, 40).unwrap();
        let evidence = Culprit::of(&mut chain, 3).evidence(Kind::Blocks);
        assert_eq!(report(&mut chain, evidence), Ok(()));
        for session in 1..=4 {
            chain.go_to(session);
            chain.assert_keys(if session < 4 { &[1, 2, 3, 4] } else { &[1, 2, 3, 40] });
        }
    }
}

#[test]
fn nobody_can_buy_a_seat_until_root_starts_the_elections() {
    let mut chain = upgraded_after(4);
    chain.join(5, BOND);
    chain.go_to(5);
    chain.assert_keys(&[1, 2, 3, 4]);
    chain.act(|| STAKING.set_elections(Root, true)).unwrap();
    chain.go_to(8);
    chain.assert_keys(&[1, 2, 3, 5]);
}

#[test]
fn root_gets_the_list_back_at_an_upgrade_only_if_staking_is_gone() {
    let mut chain = Chain::new(2, 4);
    let edit = |chain: &mut Chain| chain.act(|| SESSION.remove_validator(Root, id(2).into()));
    chain.read(|| (SESSION.on_upgrade(2), STAKING.on_upgrade(2)));
    assert_eq!(edit(&mut chain), Err(mortise_session::Error::Elected.into()));
    chain.read(|| SESSION.on_upgrade(2));
    assert_eq!(edit(&mut chain), Ok(()));
}
