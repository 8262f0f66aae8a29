//! A chain for one module's tests. Each installed module is leaked, to be `'static` as in a runtime.

use crate::{ALICE, BOB, Emitted, events};
use codec::Encode;
use mortise_balances::{Balances, BalancesConfig, BalancesGenesis};
use mortise_framework::{
    Calls, Configures, DispatchError, Genesis, GenesisError, Hooks, Inherent, Module, Origin, Row,
    Weight,
    codec::Compact,
    host::testing::State,
    primitives::{AccountId, Balance, Digest, DigestItem, Hash, Header, Slot},
    transact,
};
use mortise_system::{System, SystemConfig, lifecycle};
use mortise_timestamp::{Timestamp, TimestampConfig};
use scale_info::TypeInfo;

static SYSTEM: System = System::new(
    0,
    SystemConfig {
        max_block_weight: Weight::millis(100),
        max_block_bytes: 4 << 20,
        ss58_prefix: 42,
    },
);
static TIMESTAMP: Timestamp = Timestamp::new(1, TimestampConfig { slot_millis: 250 });
static BALANCES: Balances =
    Balances::new(2, BalancesConfig { existential_deposit: TestChain::EXISTENTIAL_DEPOSIT });

const SPEC_VERSION: u32 = 1;

/// A chain with `System`, `Timestamp`, `Balances` and whatever a test installs.
pub struct TestChain {
    state: State,
    rows: Vec<Row>,
}

impl TestChain {
    /// What [`ALICE`] and [`BOB`] each start with.
    pub const ENDOWMENT: Balance = 1_000_000_000_000;
    /// The least balance of an account.
    pub const EXISTENTIAL_DEPOSIT: Balance = 10;

    /// A chain at genesis, on which [`ALICE`] and [`BOB`] have funds.
    pub fn dev() -> Self {
        Self::with_balances([(ALICE, Self::ENDOWMENT), (BOB, Self::ENDOWMENT)])
    }

    /// A chain at genesis, on which only these accounts have funds.
    pub fn with_balances(balances: impl IntoIterator<Item = (AccountId, Balance)>) -> Self {
        let rows = vec![Row::new(0, &SYSTEM), Row::new(1, &TIMESTAMP), Row::new(2, &BALANCES)];
        let mut state = State::default();
        state.run(|| {
            lifecycle::begin_genesis("test", SPEC_VERSION);
            let balances = balances.into_iter().collect();
            BALANCES.genesis(BalancesGenesis { balances }).expect("the endowments are valid");
            lifecycle::end_genesis();
        });
        Self { state, rows }
    }

    /// The chain's `System`.
    pub fn system(&self) -> &'static System {
        &SYSTEM
    }

    /// The chain's `Timestamp`.
    pub fn timestamp(&self) -> &'static Timestamp {
        &TIMESTAMP
    }

    /// The chain's `Balances`.
    pub fn balances(&self) -> &'static Balances {
        &BALANCES
    }

    /// Adds a module, with empty storage. Its hooks run from the next block on.
    pub fn install<M>(&mut self, config: impl Configures<M>) -> &'static M
    where
        M: Module + Calls + Hooks + Genesis,
    {
        assert!(self.rows.iter().all(|row| row.name != M::NAME), "{} is installed", M::NAME);
        let index = u8::try_from(self.rows.len()).expect("a chain has at most 256 modules");
        let module = Box::leak(Box::new(config.build(index)));
        self.rows.push(Row::new(index, module));
        module
    }

    /// Writes a module's first state, or nothing if it refuses the settings.
    pub fn genesis<M: Genesis>(
        &mut self,
        module: &M,
        settings: M::Genesis,
    ) -> Result<(), GenesisError> {
        self.transact(|| module.genesis(settings))
    }

    /// Runs `read` with the chain's storage in reach.
    pub fn run<T>(&mut self, read: impl FnOnce() -> T) -> T {
        self.state.run(read)
    }

    /// Runs `call` as dispatch would: an error undoes its writes and events. It pays no fee.
    pub fn transact<T, E>(&mut self, call: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        self.run(|| transact(call))
    }

    /// Makes a call of an installed module as any origin, which the call checks. An error undoes
    /// its writes and events. It pays no fee.
    pub fn dispatch<M: Module + Calls>(
        &mut self,
        module: &M,
        origin: Origin,
        call: M::Call,
    ) -> Result<(), DispatchError> {
        let row = self.rows.iter().find(|row| row.name == M::NAME);
        let index = row.expect("the module is installed").index;
        self.transact(|| module.dispatch(index, origin, call))
    }

    /// Ends the present block and starts the next, one slot later, with every module's hooks.
    /// Answers the header of the block that ended, which the first time is genesis.
    pub fn next_block(&mut self) -> Header {
        let now = self.run(|| TIMESTAMP.now());
        self.jump_to(now + u64::from(TIMESTAMP.slot_millis))
    }

    /// As [`Self::next_block`], with the next block at this later time in Unix milliseconds.
    pub fn jump_to(&mut self, start_millis: u64) -> Header {
        let rows = &self.rows;
        self.state.run(|| {
            let ended = match mortise_system::block_number() {
                0 => Header { digest: lifecycle::end_genesis(), ..Header::default() },
                _ => lifecycle::end_block(rows),
            };
            let header = child_header(ended.hash(), ended.number + 1, start_millis);
            lifecycle::begin_block(&SYSTEM, rows, SPEC_VERSION, &header);
            TIMESTAMP.set(Inherent, Compact(start_millis)).expect("each slot is later");
            ended
        })
    }

    /// The events of the present block.
    pub fn events(&mut self) -> Vec<Emitted> {
        self.state.run(|| events::read(&self.rows))
    }

    /// Whether the present block has `event`.
    pub fn emitted(&mut self, event: impl Encode + TypeInfo + 'static) -> bool {
        self.events().iter().any(|emitted| emitted.is(&event))
    }
}

pub(crate) fn child_header(parent_hash: Hash, number: u32, start_millis: u64) -> Header {
    let digest = Digest { logs: vec![DigestItem::slot(Slot { start_millis })] };
    Header { parent_hash, number, digest, ..Header::default() }
}
