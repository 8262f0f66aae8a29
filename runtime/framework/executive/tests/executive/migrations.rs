//! Migrations from one runtime to the next, and what a rehearsal asks about them.

use mortise_framework::{
    Place,
    api::{
        Applied, CheckState, CoreVersion, IsMigrating, IsOnProbation, MakeProbe, Refusal,
        RuntimeVersion,
    },
    host::storage,
    prelude::*,
    primitives::CODE_KEY,
};
use mortise_system::{Event, SystemCall};
use mortise_testkit::{ALICE, Keypair, Scheme, TestRuntime};
use std::cell::Cell;

type List = for<'a> fn(&'a Ledger) -> Vec<Migration<'a>>;

thread_local!(static LIST: Cell<List> = const { Cell::new(|_| Vec::new()) });

/// Its migrations are those that the test has put in `LIST`.
#[derive(Module)]
#[module(hooks)]
pub struct Ledger {
    amounts: Map<u32, u64>,
    log: Value<Vec<u8>, OrDefault>,
}

#[calls]
impl Ledger {
    fn note(&self, version: u16) -> Migration<'_> {
        Migration::once(version, Weight::micros(1), move || self.log.append(&(version as u8)))
    }

    /// Widens the amounts and drops the odd keys, 50 in a block.
    fn widen(&self, version: u16) -> Migration<'_> {
        let widen = |key: u32, old: u32| key.is_multiple_of(2).then(|| u64::from(old) + 1);
        Migration::map(version, &self.amounts, widen).weighing(Weight::millis(1))
    }
}

impl Hooks for Ledger {
    fn migrations(&self) -> Vec<Migration<'_>> {
        LIST.get()(self)
    }
}

mod rows {
    use super::Ledger;
    use mortise_balances::Balances;
    use mortise_executive::{System, runtime};
    use mortise_fees::TransactionPayment;
    use mortise_framework::Weight;

    runtime! {
        0 => System { max_block_weight: Weight::millis(100), max_block_bytes: 1 << 20, ss58_prefix: 42 },
        2 => Balances { existential_deposit: 10 },
        3 => TransactionPayment { per_byte: 7, per_micro: 100, balances: &BALANCES },
        9 => Ledger {},
    }
}
use rows::{LEDGER, Runtime, RuntimeCall, SYSTEM};

fn at_spec<const SPEC: u32>(method: &str, input: &[u8]) -> Option<Vec<u8>> {
    let version = mortise_executive::Version { name: "test", spec: SPEC, transaction: 1 };
    mortise_executive::answer::<Runtime>(
        &mortise_executive::About::of::<Runtime>(version),
        method,
        input,
    )
}

fn launch(list: List) -> TestRuntime {
    LIST.set(list);
    TestRuntime::dev::<Runtime>(at_spec::<1>)
}

/// A chain with this many amounts of the type that `Ledger::widen` reads.
fn with_narrow_amounts(count: u32) -> TestRuntime {
    let mut chain = launch(|_| Vec::new());
    let narrow = Map::<u32, u32>::at(9, Place::new("Ledger", "Amounts"));
    chain.run(|| (0..count).for_each(|key| narrow.insert(&key, &key)));
    chain
}

/// Upgrades, and answers the number of blocks that took no transaction.
fn upgrade<const SPEC: u32>(chain: &mut TestRuntime, list: List) -> u32 {
    let version = RuntimeVersion { spec_version: SPEC, ..chain.call(&CoreVersion) };
    chain.declare_code(b"new", &version);
    chain.start_block();
    chain.run(|| SYSTEM.set_code(Root, b"new".into())).unwrap();
    chain.finish_block();
    chain.switch_to::<Runtime>(at_spec::<SPEC>);
    LIST.set(list);
    let ended = (1..100).find(|_| {
        chain.start_block();
        let remark = RuntimeCall::System(SystemCall::Remark { remark: Vec::new() });
        assert_eq!(chain.send(ALICE, remark), Err(Refusal::OnlyInherents));
        chain.finish_block();
        !chain.call(&IsMigrating)
    });
    ended.expect("the migrations end")
}

fn problem(chain: &mut TestRuntime) -> String {
    chain.call(&CheckState(64)).unwrap_err()
}

#[test]
fn each_migration_runs_once_and_in_order_and_none_from_before_genesis() {
    let mut chain = launch(|it| vec![it.note(1)]);
    assert_eq!(upgrade::<2>(&mut chain, |it| vec![it.note(1), it.note(2), it.note(3)]), 1);
    assert!(chain.emitted(Event::MigrationCompleted { module: 9, version: 3 }));
    upgrade::<3>(&mut chain, |it| vec![it.note(3), it.note(4)]);
    upgrade::<4>(&mut chain, |it| vec![it.note(4)]);
    assert_eq!(chain.run(|| LEDGER.log.get()), [2, 3, 4]);
    assert_eq!(chain.call(&CheckState(64)), Ok(()));
}

#[test]
fn a_large_map_takes_several_blocks_and_each_entry_is_converted_once() {
    let mut chain = with_narrow_amounts(120);
    assert_eq!(upgrade::<2>(&mut chain, |it| vec![it.note(1), it.widen(2), it.note(3)]), 3);
    let mut amounts = chain.run(|| Vec::from_iter(LEDGER.amounts.iter()));
    amounts.sort();
    assert_eq!(amounts, Vec::from_iter((0..120).step_by(2).map(|key| (key, u64::from(key) + 1))));
    assert_eq!(chain.run(|| LEDGER.log.get()), [1, 3]);
}

#[test]
fn a_step_that_is_heavier_than_a_block_still_runs() {
    let mut chain = with_narrow_amounts(2);
    assert_eq!(upgrade::<2>(&mut chain, |it| vec![it.widen(1).weighing(Weight::millis(500))]), 3);
}

#[test]
fn a_module_without_storage_starts_from_the_first_migration_that_is_left() {
    let mut chain = launch(|_| Vec::new());
    upgrade::<2>(&mut chain, |it| vec![it.note(5), it.note(6)]);
    assert_eq!(chain.run(|| LEDGER.log.get()), [5, 6]);
}

#[test]
fn a_module_without_storage_finishes_a_first_migration_of_several_blocks() {
    let mut chain = launch(|_| Vec::new());
    upgrade::<2>(&mut chain, |it| {
        let step = |done: Option<()>| {
            it.log.append(&5);
            done.is_none().then_some(())
        };
        vec![Migration::steps(5, Weight::millis(50), step)]
    });
    assert_eq!(chain.run(|| LEDGER.log.get()), [5, 5]);
    assert_eq!(chain.call(&CheckState(64)), Ok(()));
}

#[test]
fn the_check_after_gets_what_the_check_before_noted_blocks_earlier() {
    let mut chain = with_narrow_amounts(120);
    upgrade::<2>(&mut chain, |it| {
        let count = || it.amounts.keys().count() as u32;
        let halved = move |before: u32| (before == 2 * count()).then_some(()).ok_or("not half");
        vec![it.widen(1).checked(move || Ok(count()), halved)]
    });
    assert_eq!(chain.call(&CheckState(64)), Ok(()));
}

#[test]
fn a_failed_check_is_reported_until_the_next_upgrade() {
    let mut chain = launch(|_| Vec::new());
    upgrade::<2>(&mut chain, |it| vec![it.note(1).checked(|| Err("no"), |()| Ok(()))]);
    assert!(chain.emitted(Event::MigrationCheckFailed { module: 9, version: 1 }));
    assert_eq!(problem(&mut chain), "the check before migration 1 of Ledger: no");
    upgrade::<3>(&mut chain, |it| vec![it.note(2).checked(|| Ok(()), |()| Err("nor"))]);
    assert_eq!(problem(&mut chain), "the check after migration 2 of Ledger: nor");
}

#[test]
fn each_mistake_in_the_versions_is_reported() {
    let cases: [(List, &str); 3] = [
        (|it| vec![it.note(3)], "from version 1 to 3"),
        (|_| Vec::new(), "from version 1 to 0"),
        (|it| vec![it.note(2), it.note(2)], "do not rise one by one"),
    ];
    for (list, cause) in cases {
        let mut chain = launch(|it| vec![it.note(1)]);
        upgrade::<2>(&mut chain, list);
        assert!(problem(&mut chain).contains(cause), "{cause}");
    }
}

#[test]
fn a_map_or_a_value_that_missed_its_migration_is_reported() {
    assert!(problem(&mut with_narrow_amounts(1)).starts_with("Ledger.Amounts does not decode"));
    let mut chain = launch(|_| Vec::new());
    chain.run(|| Value::<u32>::at(9, Place::new("Ledger", "Log")).set(&0));
    assert!(problem(&mut chain).starts_with("Ledger.Log does not decode"));
}

#[test]
fn a_runtime_that_no_transaction_could_replace_is_reported() {
    let mut chain = launch(|_| Vec::new());
    chain.run(|| storage::set(CODE_KEY, &vec![0; 1 << 20]));
    assert!(problem(&mut chain).contains("could replace a runtime"));
}

#[test]
fn a_probe_is_a_transaction_that_can_pay_and_probation_ends() {
    let mut chain = launch(|_| Vec::new());
    assert!(!chain.call(&IsOnProbation));
    upgrade::<2>(&mut chain, |_| Vec::new());
    let key = Keypair::from_seed(Scheme::Ed25519, &[7; 32]).unwrap();
    let probe = chain.call(&MakeProbe(key.account()));
    chain.start_block();
    assert_eq!(chain.apply(probe.signed(&key.sign(&probe.message))), Ok(Applied::Succeeded));
    chain.finish_block();

    let number = Value::<BlockNumber>::at(0, Place::new("System", "Number"));
    for (block, on_probation) in [(2_401, true), (2_402, false)] {
        chain.run(|| number.set(&block));
        assert_eq!(chain.call(&IsOnProbation), on_probation);
    }
}
