use std::collections::HashSet;

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;
use crate::Limit;
use Status::*;

fn queue(ready: usize, future: usize) -> Queue {
    let limit = |count| Limit { count, bytes: count * 100, per_account: 4 };
    Queue::new(Limits { ready: limit(ready), future: limit(future) })
}

/// A transaction named `name`, whose tags are single letters.
fn sized(name: u32, priority: u64, requires: &str, provides: &str, bytes: usize) -> Transaction {
    let tags = |letters: &str| letters.bytes().map(|letter| vec![letter]).collect();
    Transaction {
        propagate: true,
        hash: hash(name),
        sender: Sender::of(hash(name), &[]),
        extrinsic: Arc::new(Extrinsic(vec![0; bytes])),
        priority,
        requires: tags(requires),
        provides: tags(provides),
        last_block: u64::MAX,
        checked: 1,
        entered: 1,
    }
}

fn tx(name: u32, priority: u64, requires: &str, provides: &str) -> Transaction {
    sized(name, priority, requires, provides, 10)
}

/// A transaction of an account whose next nonce is 0, named `account * 100 + nonce`.
fn of(account: u8, nonce: u32, priority: u64) -> Transaction {
    let tag = |nonce: u32| codec::Encode::encode(&(AccountId([account; 32]), nonce));
    let (name, provides) = (u32::from(account) * 100 + nonce, vec![tag(nonce)]);
    let (sender, requires) = (Sender::of(hash(name), &provides), nonce.checked_sub(1).map(tag));
    Transaction {
        sender,
        requires: Vec::from_iter(requires),
        provides,
        ..tx(name, priority, "", "")
    }
}

fn hash(name: u32) -> Hash {
    Hash::of(&name.to_le_bytes())
}

fn filled<const N: usize>(mut queue: Queue, transactions: [Transaction; N]) -> Queue {
    transactions.into_iter().for_each(|transaction| queue.insert(transaction).unwrap());
    queue.statuses.clear();
    queue
}

fn order(queue: &Queue) -> Vec<Hash> {
    let mut order = Order::default();
    std::iter::from_fn(|| order.next(queue)).map(|(hash, _)| hash).collect()
}

#[test]
fn authors_get_the_highest_priority_first_but_never_before_what_it_requires() {
    let all = [tx(1, 1, "", "a"), tx(2, 9, "a", "b"), tx(3, 5, "", "c"), tx(4, 5, "", "d")];
    assert_eq!(order(&filled(queue(9, 9), all)), [3, 4, 1, 2].map(hash));
}

#[test]
fn filling_a_gap_makes_all_behind_it_ready() {
    let mut queue = filled(queue(9, 9), [tx(3, 1, "b", "c"), tx(2, 1, "a", "b")]);
    assert_eq!(order(&queue), []);
    queue.insert(tx(1, 1, "", "a")).unwrap();
    assert_eq!(queue.statuses, [1, 2, 3].map(|name| (hash(name), Ready)));
}

#[test]
fn only_a_higher_priority_replaces_and_dependents_do_not_notice() {
    let mut queue = filled(queue(2, 0), [tx(1, 5, "", "a"), tx(2, 5, "a", "b")]);
    let refusal = queue.insert(tx(3, 5, "", "a"));
    assert!(matches!(refusal, Err(PoolError::PriorityTooLow { held: 5, offered: 5, .. })));
    queue.insert(tx(4, 6, "", "a")).unwrap();
    assert_eq!(queue.statuses, [(hash(1), Usurped(hash(4))), (hash(4), Ready)]);
}

#[test]
fn a_full_queue_evicts_its_lowest_for_a_higher_priority_and_refuses_an_equal_one() {
    let mut queue = filled(queue(2, 2), [tx(1, 5, "", "a"), tx(2, 3, "", "b")]);
    assert!(matches!(queue.insert(tx(3, 3, "", "c")), Err(PoolError::Full)));
    queue.insert(tx(4, 4, "", "d")).unwrap();
    assert_eq!(queue.statuses, [(hash(2), Dropped), (hash(4), Ready)]);
}

#[test]
fn eviction_takes_the_end_of_a_chain_and_opens_no_gap() {
    let mut queue = filled(queue(2, 2), [of(1, 0, 1), of(1, 1, 9)]);
    queue.insert(of(2, 0, 5)).unwrap();
    assert_eq!(order(&queue), [200, 100].map(hash));
}

#[test]
fn at_equal_priority_the_largest_account_makes_room_until_shares_are_even() {
    let mut queue = filled(queue(4, 0), [0, 1, 2, 3].map(|nonce| of(1, nonce, 0)));
    (0..2).for_each(|nonce| queue.insert(of(2, nonce, 0)).unwrap());
    for late in [of(1, 2, 0), of(2, 2, 0)] {
        assert!(matches!(queue.insert(late), Err(PoolError::Full)));
    }
    assert_eq!(order(&queue), [100, 101, 200, 201].map(hash));
}

#[test]
fn an_account_that_fills_the_bytes_makes_room_before_one_with_more_transactions() {
    let large = Transaction { extrinsic: Arc::new(Extrinsic(vec![0; 700])), ..of(1, 0, 0) };
    let mut queue = filled(queue(9, 0), [large, of(2, 0, 0), of(2, 1, 0)]);
    queue.insert(of(2, 2, 0)).unwrap();
    assert_eq!(order(&queue), [200, 201, 202].map(hash));
}

#[test]
fn an_account_at_its_limit_can_replace_but_not_add_whatever_it_pays() {
    let mut queue = filled(queue(9, 9), [0, 1, 2, 3].map(|nonce| of(1, nonce, 0)));
    assert!(matches!(queue.insert(of(1, 4, 99)), Err(PoolError::AccountFull(4))));
    queue.insert(Transaction { hash: hash(7), ..of(1, 1, 1) }).unwrap();
    queue.insert(of(2, 0, 0)).unwrap();
    assert_eq!(order(&queue), [100, 7, 102, 103, 200].map(hash));
}

#[test]
fn an_account_at_its_future_limit_can_fill_its_gap_and_then_loses_its_highest() {
    let mut queue = filled(queue(9, 9), [1, 2, 3, 4].map(|nonce| of(1, nonce, 0)));
    assert!(matches!(queue.insert(of(1, 5, 0)), Err(PoolError::AccountFull(4))));
    queue.insert(of(1, 0, 0)).unwrap();
    assert_eq!(order(&queue), [100, 101, 102, 103].map(hash));
    assert!(queue.statuses.contains(&(hash(104), Dropped)));
}

#[test]
fn a_transaction_too_big_to_stay_evicts_nothing() {
    let mut queue = filled(queue(3, 3), [tx(1, 1, "", "a"), sized(2, 9, "", "b", 200)]);
    assert!(matches!(queue.insert(sized(3, 5, "", "c", 150)), Err(PoolError::Full)));
    assert_eq!(order(&queue), [2, 1].map(hash));
}

#[test]
fn future_transactions_cannot_crowd_out_a_ready_one() {
    let mut queue = filled(queue(1, 1), [tx(1, 1, "", "a"), tx(2, 50, "x", "b")]);
    queue.insert(tx(3, 99, "y", "c")).unwrap();
    assert_eq!(queue.statuses, [(hash(2), Dropped), (hash(3), Future)]);
}

#[test]
fn a_transaction_expires_with_the_last_block_that_could_hold_it() {
    let mortal = |name, tag, last_block| Transaction { last_block, ..tx(name, 1, "", tag) };
    let mut queue = filled(queue(9, 9), [mortal(1, "a", 1), mortal(2, "b", 2), tx(3, 1, "a", "c")]);
    queue.include(1, &[], &[]);
    assert_eq!(queue.statuses, [(hash(1), Invalid), (hash(3), Future)]);
}

/// Works out from nothing but the entries what every index and lane should hold.
fn assert_consistent(queue: &Queue, limits: Limits) {
    let all = || queue.entries.values().map(|entry| &entry.transaction);
    let mut provided = HashSet::new();
    for transaction in order(queue).iter().map(|hash| queue.get(hash).unwrap()) {
        assert!(queue.is_ready(&transaction.hash));
        assert!(transaction.requires.iter().all(|tag| provided.contains(tag)));
        provided.extend(&transaction.provides);
    }
    let (ready, future): (Vec<_>, Vec<_>) =
        all().partition(|it| it.requires.iter().all(|tag| provided.contains(tag)));
    assert_eq!(order(queue).len(), ready.len(), "all that can go is offered");
    for (lane, limit) in [(ready, limits.ready), (future, limits.future)] {
        assert!(lane.len() <= limit.count);
        assert!(lane.iter().map(|it| it.size()).sum::<usize>() <= limit.bytes);
        let held_by = |account| lane.iter().filter(|it| it.sender.account == account).count();
        assert!(lane.iter().all(|it| held_by(it.sender.account) <= limit.per_account));
    }
    let links = |tags: fn(&Transaction) -> &Vec<Tag>| -> BTreeSet<_> {
        all().flat_map(|it| tags(it).iter().map(|tag| (tag, it.hash))).collect()
    };
    let dependents = queue.dependents.iter().flat_map(|(t, all)| all.iter().map(move |h| (t, *h)));
    assert_eq!(links(|it| &it.requires), dependents.collect());
    assert_eq!(links(|it| &it.provides), queue.providers.iter().map(|(t, h)| (t, *h)).collect());
    assert!(queue.dependents.values().all(|dependents| !dependents.is_empty()));
    assert_eq!(
        [queue.by_checked.len(), queue.by_last_block.len(), queue.by_arrival.len()],
        [queue.len(); 3]
    );
}

#[test]
fn random_changes_keep_the_invariants_and_every_status_true() {
    let limit = |count, bytes| Limit { count, bytes, per_account: 3 };
    let limits = Limits { ready: limit(6, 200), future: limit(4, 150) };
    for seed in 0..40 {
        println!("seed {seed}");
        let mut rng = StdRng::seed_from_u64(seed);
        let mut queue = Queue::new(limits);
        let mut told = HashMap::new();
        for name in 0..300 {
            let mut tags = |range| -> String {
                (0..rng.random_range(range)).map(|_| rng.random_range('a'..='n')).collect()
            };
            let (requires, provides) = (tags(0..3), tags(1..3));
            let (priority, bytes) = (rng.random_range(0..20), rng.random_range(1..60));
            let mut new = sized(name, priority, &requires, &provides, bytes);
            let account = AccountId([rng.random_range(0..3); 32]);
            new.sender = Sender { account, nonce: rng.random_range(0..9) };
            new.last_block = u64::from(name) + rng.random_range(0..60);
            let old = hash(name.saturating_sub(rng.random_range(1..12)));
            match rng.random_range(0..10) {
                0 => queue.remove(&[old], Invalid),
                1 => queue.update(Transaction { hash: old, ..new }),
                2 => {
                    let Some(same) = queue.get(&old).cloned() else { continue };
                    queue.update(Transaction { priority, ..same });
                }
                3 => {
                    for taken in queue.include(name, &[old], &[(new.hash, new.provides)]) {
                        queue.statuses.push((taken.hash, InBlock(hash(name))));
                    }
                }
                _ => assert_eq!(queue.insert(new).is_ok(), queue.get(&hash(name)).is_some()),
            }
            assert_consistent(&queue, limits);
            for (hash, status) in queue.statuses.drain(..) {
                match status {
                    Ready | Future => assert_ne!(told.insert(hash, status.clone()), Some(status)),
                    _ => assert!(told.remove(&hash).is_some(), "it leaves once, having entered"),
                }
            }
            let lane = |hash| if queue.is_ready(hash) { Ready } else { Future };
            assert_eq!(told, queue.entries.keys().map(|hash| (*hash, lane(hash))).collect());
        }
    }
}
