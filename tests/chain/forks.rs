//! Fork choice, finality and the signing record, on a chain whose blocks the test places.

use crate::forge::{Forge, slot, with_forge};
use mortise_api::parachains::{Subject, Vote};
use mortise_chain::{ChainEvent, FinalizeError, ImportError, Warrant};
use mortise_keystore::{KeyType, Keystore};
use mortise_primitives::{BlockId, Hash};
use mortise_signer::{SignError, Signer};
use std::path::Path;

/// Two blocks on one fork, which are best, and one on another.
fn fork(forge: &Forge) -> ([BlockId; 2], BlockId) {
    let genesis = forge.chain.genesis_hash();
    let first = forge.add(genesis, slot(1), &[forge.wallet.transfer("//Alice", 0, "//Bob")]);
    let rival = forge.add(genesis, slot(2), &[]);
    assert_eq!(forge.chain.best(), first, "the first block at a height stays best");
    ([first, forge.add(first.hash, slot(3), &[])], rival)
}

fn alice(forge: &Forge) -> Signer {
    let keystore = Keystore::open(Path::new(&forge.scratch.path("keystore"))).unwrap();
    for key_type in [KeyType::Seal, KeyType::Bls] {
        keystore.insert_transient(key_type, "//Alice").unwrap();
    }
    let records = forge.scratch.path("signed");
    Signer::open(forge.chain.clone(), keystore.into(), Path::new(&records)).unwrap()
}

#[test]
fn a_longer_fork_takes_over_and_says_what_it_retracted() {
    with_forge(None, |forge| {
        let (old, rival) = fork(&forge);
        let second = forge.add(rival.hash, slot(4), &[]);
        let mut events = forge.chain.subscribe();
        let third = forge.add(second.hash, slot(5), &[]);
        assert!(
            matches!(events.try_recv(), Ok(ChainEvent::Imported(header)) if header.id() == third)
        );
        let Ok(ChainEvent::Best { head, retracted, enacted }) = events.try_recv() else { panic!() };
        assert_eq!((head, retracted, enacted), (third, old.to_vec(), vec![rival, second, third]));
        assert_eq!(forge.chain.hash_at(1).unwrap(), Some(rival.hash));
    })
}

#[test]
fn a_decided_block_holds_the_best_chain_against_longer_forks() {
    with_forge(None, |forge| {
        let ([_, tip], rival) = fork(&forge);
        forge.chain.decide(rival);
        assert_eq!(forge.chain.best(), rival);
        forge.add(tip.hash, slot(4), &[]);
        forge.chain.decide(tip);
        assert_eq!(forge.chain.best(), rival);
        assert_eq!(forge.add(rival.hash, slot(5), &[]), forge.chain.best());
    })
}

#[test]
fn finalizing_a_short_fork_drops_the_long_one_for_good() {
    with_forge(None, |forge| {
        let ([first, tip], rival) = fork(&forge);
        let (dropped, too_late) = (forge.block(first), forge.justify("//Alice", tip));
        forge.chain.finalize(&rival.hash, &forge.justify("//Alice", rival)).unwrap();

        assert_eq!((forge.chain.best(), forge.chain.finalized()), (rival, rival));
        assert!(forge.chain.pending().is_empty() && forge.chain.state(&tip.hash).is_err());
        let again = forge.chain.import(dropped, Warrant::Clock { now_millis: u64::MAX });
        assert!(matches!(again, Err(ImportError::NoParent(_))));
        assert!(matches!(
            forge.chain.finalize(&tip.hash, &too_late),
            Err(FinalizeError::NotPending(_))
        ));
    })
}

#[test]
fn an_import_that_races_the_end_of_its_fork_is_no_fault_of_the_machine() {
    with_forge(None, |forge| {
        for round in 1..=40 {
            let base = forge.chain.finalized().hash;
            let [loser, winner] = [0, 1].map(|turn| forge.add(base, slot(3 * round + turn), &[]));
            // Without a seal it is refused right after its parent is opened, so it can come often.
            let child = forge.draft(loser.hash, slot(3 * round + 2), &[]);
            let import = || forge.chain.import(child.clone(), Warrant::Clock { now_millis: 0 });
            let justification = forge.justify("//Alice", winner);
            let last = std::thread::scope(|scope| {
                let ending = scope.spawn(|| forge.chain.finalize(&winner.hash, &justification));
                let attempts = std::iter::repeat_with(|| (ending.is_finished(), import()));
                let mut others = attempts.filter(|(is_over, outcome)| {
                    *is_over || !matches!(outcome, Err(ImportError::Bad(_)))
                });
                others.next().unwrap().1
            });
            assert!(matches!(last, Err(ImportError::NoParent(_))), "{last:?}");
        }
    })
}

#[test]
fn a_validator_seals_one_block_a_slot_across_restarts() {
    with_forge(None, |forge| {
        let (genesis, session) = (forge.chain.genesis_hash(), forge.chain.best_lineage().session);
        let header = |number| forge.draft(genesis, slot(number), &[]).header;
        alice(&forge).seal(&session, &header(5)).unwrap();
        for used in [5, 4] {
            assert!(matches!(
                alice(&forge).seal(&session, &header(used)),
                Err(SignError::SlotUsed)
            ));
        }
        alice(&forge).seal(&session, &header(6)).unwrap();
    })
}

#[test]
fn a_validator_puts_no_candidate_forward_where_it_may_have_before_a_restart() {
    with_forge(None, |forge| {
        let seal = forge.chain.best_lineage().session.validators[0].seal;
        let subject =
            |relay_parent| Subject { session: 0, relay_parent, para: 1, hash: Hash::default() };
        let signs =
            |relay_parent, vote| alice(&forge).attest(&seal, &subject(relay_parent), vote).is_ok();
        assert!(signs(5, Vote::Candidate));
        assert!(!signs(5, Vote::Candidate) && !signs(4, Vote::Candidate));
        assert!(signs(5, Vote::Valid) && signs(22, Vote::Candidate));
    })
}

#[test]
fn a_validator_commits_to_one_fork_across_restarts() {
    with_forge(None, |forge| {
        let ([first, tip], rival) = fork(&forge);
        let second_rival = forge.add(rival.hash, slot(4), &[]);
        let third_rival = forge.add(second_rival.hash, slot(5), &[]);
        let validator = forge.chain.best_lineage().session.validators[0];
        let commit = |block: BlockId| alice(&forge).commit(&validator, &block.hash);

        let share = commit(tip).unwrap();
        for other in [rival, second_rival, third_rival] {
            assert!(matches!(commit(other), Err(SignError::Conflict(signed)) if signed == tip));
        }
        commit(first).unwrap();
        assert_eq!(commit(tip).unwrap(), share);
    })
}
