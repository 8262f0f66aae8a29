//! Deposits from a generated Clique chain with three signers, on which a block is final after one more.

use mortise_assets::{Assets, AssetsConfig};
use mortise_ethereum::{Address, ReceiptProof, trie};
use mortise_ethereum_poa::{Checkpoint, Clique, Engine, EthereumPoa, EthereumPoaConfig, Import};
use mortise_ethereum_testkit::{Block, Draft, Key, Log, Receipt, ancestry, word};
use mortise_exchange::{
    Conversion, Currency, Cursor, ETHER, Error, Event, Exchange, ExchangeConfig, Listing, Lock,
    Terms, Vault, locked_topic, one_for_one,
};
use mortise_framework::{Failure, prelude::*};
use mortise_testkit::{ALICE, BOB, TestChain};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const VAULT: Vault = Vault { chain_id: 5, address: [7; 20] };
const TOKEN: Address = [8; 20];
const NEWCOMER: AccountId = AccountId([9; 32]);
const AS_ASSET: Listing = Listing {
    currency: Currency::Asset(1),
    decimals_there: 18,
    decimals_here: 18,
    cap: 1_000_000,
    period: 10,
};
const AS_NATIVE: Listing =
    Listing { currency: Currency::Native, decimals_there: 14, decimals_here: 12, ..AS_ASSET };

fn lock(nonce: u64, token: Address, amount: u128) -> Log {
    let topics = vec![locked_topic().0, word(nonce.to_be_bytes()), NEWCOMER.0, word(token)];
    let data = [word(amount.to_be_bytes()), word([1; 20]), word(VAULT.chain_id.to_be_bytes())];
    Log { address: VAULT.address, topics, data: data.concat() }
}

fn signers() -> [Key; 3] {
    let mut keys = [Key(0), Key(1), Key(2)];
    keys.sort_by_key(|key| key.address());
    keys
}

fn seal(parent: &Block, receipts: Vec<Receipt>) -> Block {
    Draft { receipts, difficulty: 2, ..parent.child() }
        .clique(signers()[(parent.number as usize + 1) % 3])
}

fn terms(paused: bool) -> Terms {
    Terms { client: b"Poa".into(), created_in: 0, confirmations: 0, paused }
}

struct Bridge {
    chain: TestChain,
    client: &'static EthereumPoa,
    assets: &'static Assets,
    exchange: &'static Exchange,
    tip: Block,
}

impl Bridge {
    fn new() -> Self {
        Self::converting(&one_for_one)
    }

    fn converting(conversion: &'static Conversion) -> Self {
        let mut chain = TestChain::dev();
        chain.jump_to(1_000_000);
        let client =
            chain.install(EthereumPoaConfig { kept_blocks: 1024, timestamp: chain.timestamp() });
        let (assets, balances) = (chain.install(AssetsConfig {}), chain.balances());
        let clients = vec![("Poa", client as _)].leak();
        let exchange = chain.install(ExchangeConfig { clients, conversion, balances, assets });
        chain.transact(|| assets.create(Root, Compact(1), b"ETH".into(), 18, 10)).unwrap();
        let mut bridge = Self { chain, client, assets, exchange, tip: Block::default() };
        bridge.start_at(&Block::default());
        bridge.call(|it| it.set_vault(Root, VAULT, terms(false))).unwrap();
        bridge.list(ETHER, Some(AS_ASSET)).unwrap();
        bridge
    }

    fn start_at(&mut self, block: &Block) {
        let validators = signers().map(Key::address).into();
        let checkpoint =
            Checkpoint { block: block.id(), timestamp: block.timestamp, step: 0, validators };
        let engine = Engine::Clique(Clique { period_seconds: 0, epoch: 10_000 });
        self.chain.transact(|| self.client.start(Root, engine, checkpoint)).unwrap();
    }

    fn import(&mut self, block: &Block) {
        let headers =
            [Import { header: block.header.clone(), receipts: Default::default() }].into();
        self.chain.transact(|| self.client.import(Signed(ALICE), headers)).unwrap();
        self.tip = block.clone();
    }

    /// Makes a finalized block with these receipts.
    fn finalize(&mut self, receipts: Vec<Receipt>) -> Block {
        let block = seal(&self.tip, receipts);
        self.import(&block);
        self.import(&seal(&block, Vec::new()));
        block
    }

    fn call(
        &mut self,
        call: impl FnOnce(&Exchange) -> Outcome<Error>,
    ) -> Result<(), Failure<Error>> {
        self.chain.transact(|| call(self.exchange))
    }

    fn list(&mut self, token: Address, listing: Option<Listing>) -> Outcome<Error> {
        self.call(|it| it.set_listing(Root, VAULT, token, listing))
    }

    fn deposit(&mut self, nonces: &[u64], proof: ReceiptProof) -> Outcome<Error> {
        self.call(|it| it.deposit(Signed(BOB), VAULT, nonces.to_vec().try_into().unwrap(), proof))
    }

    fn lock_and_deposit(&mut self, nonce: u64, token: Address, amount: u128) {
        let proof = self.finalize(vec![Receipt::of([lock(nonce, token, amount)])]).proof(0);
        self.deposit(&[nonce], proof).unwrap();
    }

    fn claim(&mut self, nonce: u64) -> Outcome<Error> {
        self.call(|it| it.claim(Signed(ALICE), VAULT, nonce))
    }

    /// The newcomer's ether, and its own coins.
    fn funds(&mut self) -> (Balance, Balance) {
        let balances = self.chain.balances();
        self.chain.run(|| (self.assets.balance(1, &NEWCOMER), balances.free(&NEWCOMER)))
    }
}

#[test]
fn locks_are_paid_in_their_listings_currencies_from_any_type_of_transaction() {
    let mut bridge = Bridge::new();
    bridge.list(TOKEN, Some(AS_NATIVE)).unwrap();
    let receipt = |kind: u8| {
        let nonce = 2 * u64::from(kind);
        Receipt {
            kind,
            ..Receipt::of([lock(nonce, ETHER, 100), Log::default(), lock(nonce + 1, TOKEN, 1_099)])
        }
    };
    let block = bridge.finalize((0..6).map(receipt).collect());
    for index in 0..6 {
        bridge.deposit(&[2 * index, 2 * index + 1], block.proof(index as u32)).unwrap();
    }
    assert_eq!(bridge.funds(), (600, 60));
    let (currency, recipient) = (Currency::Native, NEWCOMER);
    bridge.chain.assert_emitted(Event::Credited {
        vault: VAULT,
        nonce: 1,
        recipient,
        currency,
        amount: 10,
    });
}

#[test]
fn a_lock_is_paid_once_however_its_proof_is_put() {
    let mut bridge = Bridge::new();
    let block = bridge.finalize(vec![Receipt::of([lock(0, ETHER, 100)]), Receipt::default()]);
    let child = bridge.tip.clone();
    // The same lock again, as a second chain that the client was restarted on would have it.
    let again = bridge.finalize(vec![Receipt::of([lock(0, ETHER, 100)])]);
    bridge.deposit(&[0, 0], block.proof(0)).unwrap();
    let longer = ReceiptProof { headers: ancestry([&block, &child]), ..block.proof(0) };
    for proof in [block.proof(0), longer, again.proof(0)] {
        assert_eq!(bridge.deposit(&[0], proof), Err(Error::AlreadyProven.into()));
    }
    let mut padded = block.proof(0);
    padded.path.try_push(padded.path[0].clone()).unwrap();
    assert_eq!(bridge.deposit(&[0], padded), Err(Error::BadTriePath.into()));

    bridge.start_at(&Block::default());
    [&block, &child].into_iter().for_each(|block| bridge.import(block));
    bridge.call(|it| it.set_vault(Root, VAULT, terms(false))).unwrap();
    assert_eq!(bridge.deposit(&[0], block.proof(0)), Err(Error::AlreadyProven.into()));
    assert_eq!(bridge.claim(0), Err(Error::NoSuchClaim.into()));
    assert_eq!(bridge.funds(), (100, 0));
}

#[test]
fn each_false_proof_is_refused_by_name() {
    let mut bridge = Bridge::new();
    let good = lock(0, ETHER, 100);
    let abandoned = seal(&bridge.tip, vec![Receipt::of([good.clone()])]);
    bridge.import(&abandoned);
    bridge.tip = Block::default();
    let mut on_other_chain = good.clone();
    on_other_chain.data[95] += 1;
    let block = bridge.finalize(vec![
        Receipt { reverted: true, ..Receipt::of([good.clone()]) },
        Receipt::of([Log { address: [6; 20], ..good.clone() }]),
        Receipt::of([on_other_chain]),
        Receipt::of([lock(1, ETHER, 100)]),
        Receipt::of([Log { data: vec![0; 64], ..good.clone() }]),
        Receipt { kind: 0x80, ..Receipt::of([good.clone()]) },
    ]);
    let unfinalized = seal(&bridge.tip, vec![Receipt::of([good])]);
    bridge.import(&unfinalized);
    let grafted =
        ReceiptProof { path: trie::prove(&unfinalized.receipts, 0).unwrap(), ..block.proof(0) };
    for (proof, error) in [
        (block.proof(0), Error::Reverted),
        (block.proof(1), Error::OtherContract),
        (block.proof(2), Error::OtherChain),
        (block.proof(3), Error::NoSuchLock),
        (block.proof(4), Error::NoSuchLock),
        (block.proof(5), Error::MalformedReceipt),
        (abandoned.proof(0), Error::Abandoned),
        (unfinalized.proof(0), Error::NotFinal),
        (
            ReceiptProof { headers: ancestry([&unfinalized, &block]), ..unfinalized.proof(0) },
            Error::BrokenChain,
        ),
        (grafted, Error::BadTriePath),
    ] {
        assert_eq!(bridge.deposit(&[0], proof), Err(error.into()));
    }
    let stranger = Vault { address: [6; 20], ..VAULT };
    let deposit = |it: &Exchange| it.deposit(Signed(BOB), stranger, [0].into(), block.proof(1));
    assert_eq!(bridge.call(deposit), Err(Error::UnknownVault.into()));
    assert_eq!(bridge.funds(), (0, 0));
}

#[test]
fn a_deposit_that_cannot_be_paid_stays_claimable() {
    let mut bridge = Bridge::new();
    bridge.lock_and_deposit(0, TOKEN, 5_000);
    let reason = DispatchError::of_module(5, &Error::NotListed);
    bridge.chain.assert_emitted(Event::Deferred {
        vault: VAULT,
        nonce: 0,
        recipient: NEWCOMER,
        reason,
    });
    bridge.lock_and_deposit(1, ETHER, 9);
    assert_eq!(bridge.claim(0), Err(Error::NotListed.into()));
    assert!(matches!(bridge.claim(1), Err(Failure::Other(_))));
    assert_eq!(bridge.funds(), (0, 0));

    bridge.list(TOKEN, Some(AS_NATIVE)).unwrap();
    bridge.lock_and_deposit(2, ETHER, 10);
    for nonce in [0, 1] {
        assert_eq!(
            (bridge.claim(nonce), bridge.claim(nonce)),
            (Ok(()), Err(Error::NoSuchClaim.into()))
        );
    }
    assert_eq!(bridge.funds(), (19, 50));

    bridge.lock_and_deposit(3, TOKEN, 99);
    assert_eq!(bridge.claim(3), Err(Error::NotConvertible.into()));
}

#[test]
fn the_cap_defers_what_is_over_it_to_a_later_period() {
    let mut bridge = Bridge::new();
    bridge.lock_and_deposit(0, ETHER, 600_000);
    bridge.lock_and_deposit(1, ETHER, 400_001);
    bridge.lock_and_deposit(2, ETHER, 400_000);
    bridge.chain.advance_blocks(9);
    assert_eq!((bridge.claim(1), bridge.funds().0), (Err(Error::OverCap.into()), 1_000_000));
    bridge.chain.next_block();
    assert_eq!((bridge.claim(1), bridge.funds().0), (Ok(()), 1_400_001));
}

#[test]
fn pausing_the_vault_or_its_client_stops_deposits_and_claims() {
    let mut bridge = Bridge::new();
    bridge.lock_and_deposit(0, TOKEN, 5_000);
    bridge.list(TOKEN, Some(AS_NATIVE)).unwrap();
    let block = bridge.finalize(vec![Receipt::of([lock(1, ETHER, 100)])]);
    for (vault, client) in [(true, false), (false, true), (false, false)] {
        bridge.call(|it| it.set_vault(Root, VAULT, terms(vault))).unwrap();
        bridge.chain.transact(|| bridge.client.set_paused(Root, client)).unwrap();
        let result = if vault || client { Err(Error::Paused.into()) } else { Ok(()) };
        assert_eq!((bridge.deposit(&[1], block.proof(0)), bridge.claim(0)), (result, result));
    }
}

#[test]
fn a_vault_can_need_more_final_blocks_after_a_lock() {
    let mut bridge = Bridge::new();
    bridge
        .call(|it| it.set_vault(Root, VAULT, Terms { confirmations: 2, ..terms(false) }))
        .unwrap();
    let block = bridge.finalize(vec![Receipt::of([lock(0, ETHER, 100)])]);
    for result in [Err(Error::Unconfirmed.into()), Ok(())] {
        bridge.import(&seal(&bridge.tip, Vec::new()));
        assert_eq!(bridge.deposit(&[0], block.proof(0)), result);
    }
}

#[test]
fn governance_annuls_false_proofs_so_that_the_real_locks_are_paid() {
    let mut bridge = Bridge::new();
    bridge.lock_and_deposit(0, ETHER, 100);
    [1, 2, 9].into_iter().for_each(|nonce| bridge.lock_and_deposit(nonce, TOKEN, 5_000));
    let mut annul = |next_nonce, nonce| {
        bridge
            .call(|it| it.annul(Root, VAULT, Cursor { next_nonce, from_block: 1 }, [nonce].into()))
    };
    assert_eq!([annul(4, 9), annul(1, 0)], [Err(Error::NotAnnulled.into()); 2]);
    annul(1, 9).unwrap();
    bridge.list(TOKEN, Some(AS_NATIVE)).unwrap();
    for nonce in [1, 2, 9] {
        assert_eq!(bridge.claim(nonce), Err(Error::NoSuchClaim.into()));
        bridge.lock_and_deposit(nonce, ETHER, 100);
        assert_eq!(bridge.claim(nonce), Err(Error::NoSuchClaim.into()));
    }
    assert_eq!(bridge.funds(), (400, 0));
}

#[test]
fn terms_that_cannot_work_are_refused() {
    let mut bridge = Bridge::new();
    let unknown = Terms { client: b"Other".into(), ..terms(false) };
    assert_eq!(
        bridge.call(|it| it.set_vault(Root, VAULT, unknown)),
        Err(Error::UnknownClient.into())
    );
    for (listing, error) in [
        (Listing { period: 0, ..AS_ASSET }, Error::NoPeriod),
        (Listing { currency: Currency::Asset(2), ..AS_ASSET }, Error::WrongAsset),
        (Listing { decimals_here: 12, ..AS_ASSET }, Error::WrongAsset),
    ] {
        assert_eq!(bridge.list(TOKEN, Some(listing)), Err(error.into()));
    }
}

#[test]
fn the_runtime_chooses_the_conversion() {
    let mut bridge = Bridge::converting(&|vault, lock, listing| {
        one_for_one(vault, lock, listing)?.checked_mul(3)
    });
    bridge.lock_and_deposit(0, ETHER, 100);
    assert_eq!(bridge.funds(), (300, 0));

    let convert = |amount, decimals_there, decimals_here| {
        let lock = Lock { token: ETHER, recipient: BOB, amount };
        one_for_one(&VAULT, &lock, &Listing { decimals_there, decimals_here, ..AS_ASSET })
    };
    assert_eq!(convert(word([7]), 6, 9), Some(7_000));
    assert_eq!(convert([0xff; 32], 70, 0), Some(11_579_208));
    assert_eq!(
        [convert([0xff; 32], 0, 0), convert([0xff; 32], 0, 1), convert(word([1]), 255, 0)],
        [None; 3]
    );
}

#[test]
fn in_any_order_of_proofs_and_claims_each_lock_is_paid_or_claimable_once() {
    for seed in 0..10 {
        let (mut random, mut bridge) = (StdRng::seed_from_u64(seed), Bridge::new());
        let amounts = Vec::from_iter((0..40).map(|_| random.random_range(1..400_000)));
        let receipts =
            (0..).zip(&amounts).map(|(nonce, &amount)| Receipt::of([lock(nonce, ETHER, amount)]));
        let block = bridge.finalize(receipts.collect());
        let mut proven = [false; 40];
        for _ in 0..400 {
            let nonce = random.random_range(0..40);
            match random.random_range(0..3) {
                0 => {
                    let is_new = bridge.deposit(&[nonce], block.proof(nonce as u32)).is_ok();
                    assert_ne!(
                        is_new,
                        std::mem::replace(&mut proven[nonce as usize], true),
                        "seed {seed}"
                    );
                }
                1 => drop(bridge.claim(nonce)),
                _ => drop(bridge.chain.next_block()),
            }
            let is_paid = |nonce: &usize| {
                proven[*nonce] && bridge.exchange.claimable(&VAULT, *nonce as u64).is_none()
            };
            let paid =
                bridge.chain.run(|| (0..40).filter(is_paid).map(|nonce| amounts[nonce]).sum());
            assert_eq!(bridge.funds().0, paid, "seed {seed}");
        }
    }
}
