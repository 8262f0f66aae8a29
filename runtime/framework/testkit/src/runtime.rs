//! A whole runtime, driven through its exported calls. It keeps one hash for each block built.

use crate::{ALICE, BOB, Emitted, Keypair, Scheme, chain::child_header, events, key, session_keys};
use codec::{Compact, DecodeAll, Encode};
use mortise_executive::{Era, MultiSignature, Runtime};
use mortise_framework::{
    Dispatch, DispatchError, InherentData, MultiAddress, Origin, Preset, Row,
    api::{self, Applied, Call, Refusal, RuntimeVersion},
    host::{storage, testing::State},
    primitives::{AccountId, Balance, Extrinsic, Hash, Header, Nonce},
};
use scale_info::TypeInfo;

/// The function that `export!` defines.
type Entry = fn(&str, &[u8]) -> Option<Vec<u8>>;

const SLOT_MILLIS: u64 = 250;

/// What a transaction signs beside its call. The default is the next nonce, no tip and no expiry.
#[derive(Clone, Copy, Debug, Default)]
pub struct Terms {
    /// The nonce, if not the account's next.
    pub nonce: Option<Nonce>,
    /// The tip.
    pub tip: Balance,
    /// For how many blocks it is valid, counting from the last finished one.
    pub period: Option<u32>,
}

/// A runtime with its state. What would fail a call in a node panics here.
pub struct TestRuntime {
    state: State,
    entry: Entry,
    rows: &'static [Row],
    /// The hash of each finished block.
    hashes: Vec<Hash>,
    /// Of the last block finished after genesis.
    pub(crate) last_header: Header,
}

impl TestRuntime {
    /// A chain at genesis: `TestRuntime::dev::<Runtime>(call)`. [`ALICE`] and [`BOB`] have funds,
    /// and [`ALICE`] is the sudo key and the one validator.
    pub fn dev<R: Runtime>(entry: Entry) -> Self {
        Self::dev_with::<R>(entry, |_| ())
    }

    /// As [`Self::dev`], once `change` has had its say on the validators, the funded accounts, the
    /// sudo key and the length of a session.
    pub fn dev_with<R: Runtime>(entry: Entry, change: impl FnOnce(&mut Preset)) -> Self {
        let mut preset = Preset {
            validators: vec![(ALICE, session_keys(1))],
            funded: vec![ALICE, BOB],
            sudo: Some(ALICE),
            session_blocks: None,
        };
        change(&mut preset);
        Self::with_preset::<R>(entry, preset)
    }

    /// As [`TestRuntime::dev`], with other participants.
    pub fn with_preset<R: Runtime>(entry: Entry, preset: Preset) -> Self {
        let mut chain = Self {
            state: State::default(),
            entry,
            rows: R::rows(),
            hashes: Vec::new(),
            last_header: Header::default(),
        };
        let settings = chain.call(&api::GenesisPreset(preset));
        let digest = chain.call(&api::BuildGenesis(settings)).expect("a preset is valid");
        let genesis = Header { digest, state_root: chain.state_root(), ..Header::default() };
        chain.hashes.push(genesis.hash());
        chain
    }

    /// Makes a call as a node does.
    pub fn call<C: Call>(&mut self, call: &C) -> C::Output {
        let output = self.call_raw(C::METHOD, &call.encode()).expect("the runtime has the method");
        C::Output::decode_all(&mut &output[..]).expect("the answer has the method's type")
    }

    /// Makes a call as `state_call` does, but keeps its writes.
    pub fn call_raw(&mut self, method: &str, input: &[u8]) -> Option<Vec<u8>> {
        self.state.run(|| (self.entry)(method, input))
    }

    /// Runs `read` with the chain's storage in reach.
    pub fn run<T>(&mut self, read: impl FnOnce() -> T) -> T {
        self.state.run(read)
    }

    /// The root of the state as it is now.
    pub fn state_root(&mut self) -> Hash {
        Hash(self.run(storage::root))
    }

    /// The hash of the last finished block.
    pub fn head(&self) -> Hash {
        self.hashes[self.hashes.len() - 1]
    }

    /// Starts the next block, and answers its inherents without applying them.
    pub fn initialize_block(&mut self) -> Vec<Extrinsic> {
        let number = self.hashes.len() as u32;
        let now = u64::from(number) * SLOT_MILLIS;
        self.call(&api::InitializeBlock(child_header(self.head(), number, now)));
        let data = InherentData::default().with(InherentData::TIMESTAMP, &now);
        self.call(&api::InherentExtrinsics(data))
    }

    /// Starts the next block and applies its inherents.
    pub fn start_block(&mut self) {
        for inherent in self.initialize_block() {
            self.apply(inherent).expect("a runtime takes its own inherents");
        }
    }

    /// Offers one extrinsic to the block that was started.
    pub fn apply(&mut self, extrinsic: Extrinsic) -> Result<Applied, Refusal> {
        self.call(&api::ApplyExtrinsics(vec![extrinsic])).remove(0)
    }

    /// Signs `call` as a development account and offers it to the block that was started.
    pub fn send(&mut self, who: AccountId, call: impl Encode) -> Result<Applied, Refusal> {
        let transaction = self.sign(key(who), call, Terms::default());
        self.apply(transaction)
    }

    /// Makes a `RuntimeCall` as any origin, with no signature, nonce or fee.
    pub fn dispatch(&mut self, origin: Origin, call: impl Dispatch) -> Result<(), DispatchError> {
        self.run(|| call.dispatch(origin))
    }

    /// Ends the block and answers its header.
    pub fn finish_block(&mut self) -> Header {
        let header = self.call(&api::FinalizeBlock);
        self.hashes.push(header.hash());
        self.last_header = header.clone();
        header
    }

    /// Signs a `RuntimeCall` for this chain and its present runtime.
    pub fn sign(&mut self, key: &Keypair, call: impl Encode, terms: Terms) -> Extrinsic {
        let sender = AccountId(key.account());
        let nonce = terms.nonce.unwrap_or_else(|| self.call(&api::AccountNonce(sender)));
        let version = self.call(&api::CoreVersion);
        let head = self.hashes.len() as u32 - 1;
        let era = terms.period.map_or(Era::IMMORTAL, |period| Era::mortal(period, head));
        let extensions = (era, Compact(nonce), Compact(terms.tip));
        let (genesis, birth) = (self.hashes[0], self.hashes[era.birth(head) as usize]);
        let implicit = (version.spec_version, version.transaction_version, genesis, birth);
        let mut payload = (&call, extensions, implicit).encode();
        if payload.len() > 256 {
            payload = Hash::of(&payload).0.into();
        }
        let bytes = key.sign(&payload);
        let signature = match key.scheme() {
            Scheme::Ed25519 => bytes.try_into().map(MultiSignature::Ed25519),
            Scheme::Sr25519 => bytes.try_into().map(MultiSignature::Sr25519),
            Scheme::Ecdsa => bytes.try_into().map(MultiSignature::Ecdsa),
        };
        let signature = signature.expect("a signature has its scheme's length");
        Extrinsic((0x84u8, MultiAddress::Id(sender), signature, extensions, call).encode())
    }

    /// Lets `set_code` take the bytes `code` for a runtime of this version, as nothing runs wasm.
    pub fn declare_code(&mut self, code: &[u8], version: &RuntimeVersion) {
        self.state.declare_code(code, version.encode());
    }

    /// Runs another runtime from here on, as a node does in the block after `set_code`.
    pub fn switch_to<R: Runtime>(&mut self, entry: Entry) {
        (self.entry, self.rows) = (entry, R::rows());
    }

    /// The events of the present block.
    pub fn events(&mut self) -> Vec<Emitted> {
        self.state.run(|| events::read(self.rows))
    }

    /// Whether the present block has `event`.
    pub fn emitted(&mut self, event: impl Encode + TypeInfo + 'static) -> bool {
        self.events().iter().any(|emitted| emitted.is(&event))
    }
}
