//! Sync between real chains that run the reference runtime.

mod network;

use codec::Encode;
use mortise_chain::{FinalizeError, ImportError, ParentLink, Proof, Warrant};
use mortise_crypto::bls;
use mortise_driver::Clock;
use mortise_link::{Lane, Link, Offence, RequestError, Topic};
use mortise_primitives::{Justification, Session};
use network::{Node, SESSION_BLOCKS, run};
use std::sync::Arc;

/// A clock by which every block but the first is far in the future.
fn long_ago() -> Clock {
    Clock::Simulated { at: tokio::time::Instant::now(), millis: 0 }
}

fn nodes<const N: usize>() -> [Node; N] {
    std::array::from_fn(|id| Node::start(id as u8, Clock::System))
}

#[test]
fn a_new_node_syncs_several_sessions_whatever_its_clock_and_serves_them_on() {
    run(async || {
        let [author, last] = nodes();
        let middle = Node::start(9, long_ago());
        let extend = |tip, _| author.finalize(author.author_on(tip, 1 << 20));
        let tip = (0..14).fold(author.chain.best(), extend);
        middle.connect(&author);
        middle.until(|chain| chain.finalized() == tip).await;
        last.connect(&middle);
        last.until(|chain| chain.finalized() == tip).await;

        let is_justified = |number: &u32| {
            let hash = last.chain.hash_at(*number).unwrap().unwrap();
            last.chain.justification(&hash).unwrap().is_some()
        };
        assert_eq!((1..=14).filter(is_justified).collect::<Vec<_>>(), [4, 8, 12, 14]);
        assert_eq!(last.chain.earliest().unwrap(), 1);
        assert!([author, middle, last].iter().all(|node| node.link.reports.lock().is_empty()));
    });
}

#[test]
fn blocks_and_finality_relay_through_a_full_node() {
    run(async || {
        let [author, middle, last] = nodes();
        middle.connect(&author);
        middle.connect(&last);
        for _ in 0..=SESSION_BLOCKS {
            let block = author.author();
            last.until(|chain| chain.best() == block).await;
            author.finalize(block);
            last.until(|chain| chain.finalized() == block).await;
        }
    });
}

#[test]
fn a_healed_partition_exchanges_its_forks_and_converges_on_the_one_finalized() {
    run(async || {
        let [left, right] = nodes();
        let genesis = left.chain.best();
        let short = left.author_on(left.author_on(genesis, 9), 0);
        let long = (0..3).fold(genesis, |_, _| right.author());
        left.connect(&right);
        left.until(|chain| chain.best() == long).await;
        left.finalize(short);
        right.until(|chain| chain.finalized() == short && chain.best() == short).await;
        assert!(left.link.reports.lock().is_empty() && right.link.reports.lock().is_empty());
    });
}

#[test]
fn fetch_gets_a_fork_that_nobody_announces() {
    run(async || {
        let [holder, asker] = nodes();
        let genesis = holder.chain.best();
        (0..3).for_each(|_| _ = holder.author());
        let side = holder.author_on(holder.author_on(genesis, 9), 0);
        // The holder's sync takes note of the blocks while it has nobody to tell.
        tokio::task::yield_now().await;
        asker.connect(&holder);
        asker.until(|chain| chain.best().number == 3).await;
        assert!(asker.chain.lineage(&side.hash).is_none());
        asker.sync.fetch(side, holder.peer);
        asker.until(|chain| chain.lineage(&side.hash).is_some()).await;
    });
}

#[test]
fn whoever_pushes_a_tampered_body_is_reported_and_the_block_still_arrives() {
    run(async || {
        let [author, liar, node] = nodes();
        let block = author.author();
        let mut tampered = author.block(block);
        tampered.extrinsics.clear();
        node.connect(&liar);
        let announcement = (2u8, tampered.header, Some(tampered.extrinsics.encode()));
        liar.link.send(node.peer, Topic::Announcements, announcement.encode().into());
        node.connect(&author);
        node.until(|chain| chain.best() == block).await;
        let reports = node.link.reports.lock();
        assert!(matches!(reports[..], [(peer, Offence::Invalid(_))] if peer == liar.peer));
    });
}

#[test]
fn a_request_that_is_malformed_or_asks_too_much_is_refused_and_reported() {
    run(async || {
        let [server, client] = nodes();
        client.connect(&server);
        let hash = server.author().hash;
        let ask = |request: Vec<u8>| client.link.request(server.peer, Lane::Bulk, request.into());
        let bad = [
            vec![0xff],
            (1u8, hash, 513u32).encode(),
            (2u8, vec![hash; 129]).encode(),
            (3u8, 0u32).encode(),
        ];
        for (request, reports) in bad.into_iter().zip(1..) {
            assert_eq!(ask(request).await, Err(RequestError::Refused));
            assert_eq!(server.link.reports.lock().len(), reports);
        }
        assert!(ask((2u8, vec![hash; 128]).encode()).await.is_ok());
        assert_eq!(ask((3u8, u32::MAX).encode()).await.unwrap()[..], [2, 0]);
    });
}

#[test]
fn a_vouch_covers_only_ancestors_of_what_the_chains_own_validators_signed() {
    run(async || {
        let [author, node] = nodes();
        let genesis = author.chain.best();
        let (first, second, side) =
            (author.author(), author.author(), author.author_on(genesis, 9));
        let commitment = author.chain.commitment(&second.hash).unwrap().unwrap();
        let session = author.chain.finalized_lineage().session;
        let link = |block| ParentLink::of(&author.block(block).header);
        let import =
            |block, vouch| node.chain.import(author.block(block), Warrant::Vouched(&vouch));

        let proof = Proof::verify(&commitment, session.clone(), author.justify(second)).unwrap();
        assert!(proof.vouch().parent(&link(side)).is_none());
        let for_first = proof.vouch().parent(&link(second)).unwrap();
        assert!(matches!(import(side, for_first.clone()), Err(ImportError::Justification(_))));

        let (mut usurped, stranger) = (Session::clone(&session), bls::Secret::from_seed(&[7; 32]));
        usurped.validators[0].bls = stranger.public();
        let signed = Justification::aggregate(&usurped, &[0], stranger.sign(&commitment.message()));
        let forged = Proof::verify(&commitment, Arc::new(usurped), signed).unwrap();
        let forged_for_first = forged.vouch().parent(&link(second)).unwrap();
        assert!(matches!(import(first, forged_for_first), Err(ImportError::Justification(_))));

        import(first, for_first).unwrap();
        import(second, proof.vouch()).unwrap();
        let refused = node.chain.finalize_proven(&forged);
        assert!(matches!(refused, Err(FinalizeError::Justification(_))));
        node.chain.finalize_proven(&proof).unwrap();
    });
}

#[test]
fn dropping_sync_releases_the_chain() {
    run(async || {
        let [node] = nodes();
        tokio::task::yield_now().await;
        node.task.abort();
        assert!(node.task.await.is_err());
        tokio::task::yield_now().await;
        assert_eq!(Arc::strong_count(&node.chain), 1);
    });
}
