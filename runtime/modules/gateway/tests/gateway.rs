//! Withdrawals and messages, for a vault whose ether is an asset with two more decimals.

use mortise_assets::AssetsConfig;
use mortise_ethereum::{Address, LightClient};
use mortise_ethereum_poa::EthereumPoaConfig;
use mortise_ethereum_testkit::{Block, Draft, Log, Receipt};
use mortise_exchange::{Currency, ETHER, ExchangeConfig, Listing, Lock, Terms, Vault, one_for_one};
use mortise_framework::prelude::*;
use mortise_gateway::{
    Error, Gateway, GatewayConfig, MAX_GAS, Postage, name_of, one_for_one_back, sent_topic,
};
use mortise_messages::{Incoming, Kind, Message, MessagesConfig, word};
use mortise_session::SessionConfig;
use mortise_testkit::{ALICE, BOB, TestChain};

const VAULT: Vault = Vault { chain_id: 5, address: [7; 20] };
const PAYEE: Address = [9; 20];
const POSTAGE: Postage = Postage { gas_limit: 1, fee: 300 };

struct Bridge(TestChain, &'static Gateway, &'static dyn LightClient);

impl Bridge {
    fn new() -> Self {
        let mut chain = TestChain::dev();
        let (timestamp, balances) = (chain.timestamp(), chain.balances());
        let (client, assets) = (
            chain.install(EthereumPoaConfig { kept_blocks: 1024, timestamp }),
            chain.install(AssetsConfig {}),
        );
        let clients = vec![("Poa", client as _)].leak();
        let exchange =
            chain.install(ExchangeConfig { clients, conversion: &one_for_one, balances, assets });
        let session = chain.install(SessionConfig { blocks: 9, timestamp });
        let validators = vec![(ALICE, mortise_testkit::session_keys(1))];
        chain
            .genesis(
                session,
                mortise_session::SessionGenesis { start_millis: 0, blocks: 9, validators },
            )
            .unwrap();
        let messages = chain.install(MessagesConfig { receivers: &[], session });
        let gateway =
            chain.install(GatewayConfig { reversal: &one_for_one_back, exchange, messages });
        chain.run(|| {
            client.assume_final(Block::default().id());
            assets.create(Root, Compact(1), b"ETH".into(), 20, 1).unwrap();
            let terms =
                Terms { client: b"Poa".into(), created_in: 0, confirmations: 0, paused: false };
            exchange.set_vault(Root, VAULT, terms).unwrap();
            let currency = Currency::Asset(1);
            let listing =
                Listing { currency, decimals_there: 18, decimals_here: 20, cap: 11_000, period: 9 };
            exchange.set_listing(Root, VAULT, ETHER, Some(listing)).unwrap();
            exchange
                .pay(VAULT, &Lock { token: ETHER, recipient: ALICE, amount: word(100) })
                .unwrap();
            gateway.set_exit(Root, VAULT, ETHER, Some(20_000)).unwrap();
        });
        Self(chain, gateway, client)
    }

    fn withdraw(&mut self, to: Address, amount: Balance, postage: Postage) -> Outcome<Error> {
        self.0.transact(|| self.1.withdraw(Signed(ALICE), VAULT, ETHER, to, amount, postage))
    }

    fn receive(&mut self, number: u64, log: Log) -> Outcome<Error> {
        let block =
            Draft { receipts: vec![Receipt::of([log])], number, ..Block::default().child() }
                .unsealed();
        self.0.run(|| self.2.assume_final(block.id()));
        self.0.transact(|| self.1.receive(Signed(BOB), VAULT, 0, block.proof(0)))
    }

    fn held(&mut self, who: AccountId) -> Balance {
        self.0.run(|| self.1.exchange.assets.balance(1, &who))
    }
}

fn sent(address: Address, nonce: u128, chain_id: u128, fee: u128) -> Log {
    let data = [word(fee), word(chain_id), word(96), word(2), [0xab; 32]].concat();
    Log { address, topics: vec![sent_topic().0, word(nonce), word(1), word(2)], data }
}

#[test]
fn a_withdrawal_burns_what_the_vault_will_pay() {
    let mut bridge = Bridge::new();
    bridge.withdraw(PAYEE, 2_000, POSTAGE).unwrap();
    assert_eq!(bridge.held(ALICE), 7_700);
    let (destination, target, payload) =
        (name_of(&VAULT), mortise_ethereum_testkit::word(PAYEE), [word(0), word(20)].concat());
    let message = Message {
        destination,
        nonce: 0,
        kind: Kind::Transfer,
        sender: ALICE,
        target,
        gas_limit: 1,
        fee: word(3),
        payload,
    };
    assert_eq!(
        bridge.0.run(|| bridge.1.messages.prove(destination, 0, message.leaf())),
        Some((message, vec![]))
    );
}

#[test]
fn each_fault_of_a_withdrawal_is_refused_and_burns_nothing() {
    let mut bridge = Bridge::new();
    for (to, amount, postage, error) in [
        ([0; 20], 100, POSTAGE, Error::BadTarget),
        (VAULT.address, 100, POSTAGE, Error::BadTarget),
        (PAYEE, 0, POSTAGE, Error::NotConvertible),
        (PAYEE, 150, POSTAGE, Error::NotConvertible),
        (PAYEE, 100, Postage { fee: 1, ..POSTAGE }, Error::NotConvertible),
        (PAYEE, 100, Postage { gas_limit: MAX_GAS + 1, ..POSTAGE }, Error::TooMuchGas),
        (PAYEE, 20_100, POSTAGE, Error::OverCap),
    ] {
        assert_eq!(bridge.withdraw(to, amount, postage), Err(error.into()));
    }
    assert!(bridge.withdraw(PAYEE, 9_800, POSTAGE).is_err());
    bridge.0.transact(|| bridge.1.set_exit(Root, VAULT, ETHER, None)).unwrap();
    assert_eq!(bridge.withdraw(PAYEE, 100, POSTAGE), Err(Error::Closed.into()));
    assert_eq!(bridge.held(ALICE), 10_000);
}

#[test]
fn only_the_vaults_own_message_is_delivered_and_only_once() {
    let mut bridge = Bridge::new();
    for (number, log) in (1..).zip([
        sent(PAYEE, 0, 5, 4),
        sent(VAULT.address, 1, 5, 4),
        sent(VAULT.address, 0, 6, 4),
    ]) {
        assert_eq!(bridge.receive(number, log), Err(Error::NoSuchMessage.into()));
    }
    bridge.receive(4, sent(VAULT.address, 0, 5, 4)).unwrap();
    assert!(bridge.receive(5, sent(VAULT.address, 0, 5, 4)).is_err());
    let message = Incoming {
        source: name_of(&VAULT),
        nonce: 0,
        sender: word(1),
        target: word(2),
        payload: vec![0xab; 2],
    };
    bridge.0.assert_emitted(mortise_messages::Event::Received { message, result: Ok(()) });
    assert_eq!(bridge.held(BOB), 400);
}

#[test]
fn a_fee_over_the_cap_does_not_hold_its_message_back() {
    let mut bridge = Bridge::new();
    bridge.receive(1, sent(VAULT.address, 0, 5, 11)).unwrap();
    assert!(bridge.0.run(|| bridge.1.messages.is_delivered(name_of(&VAULT), 0)));
    assert_eq!(bridge.held(BOB), 0);
}

#[test]
fn coins_that_no_deposit_made_cannot_release_more_than_was_locked() {
    let mut bridge = Bridge::new();
    bridge.0.run(|| bridge.1.exchange.assets.mint(1, &ALICE, 5_000)).unwrap();
    assert_eq!(bridge.withdraw(PAYEE, 9_800, POSTAGE), Err(Error::NotBacked.into()));
    bridge.withdraw(PAYEE, 9_700, POSTAGE).unwrap();
}

#[test]
fn a_token_has_its_own_exit_and_is_not_sent_to_its_own_contract() {
    let (mut bridge, token) = (Bridge::new(), [3; 20]);
    for (to, error) in [(token, Error::BadTarget), (PAYEE, Error::Closed)] {
        let withdraw = || bridge.1.withdraw(Signed(ALICE), VAULT, token, to, 100, POSTAGE);
        assert_eq!(bridge.0.transact(withdraw), Err(error.into()));
    }
}

#[test]
fn nothing_leaves_for_a_paused_vault() {
    let mut bridge = Bridge::new();
    for paused in [true, false] {
        let terms = Terms { client: b"Poa".into(), created_in: 0, confirmations: 0, paused };
        bridge.0.transact(|| bridge.1.exchange.set_vault(Root, VAULT, terms)).unwrap();
        assert_eq!(bridge.withdraw(PAYEE, 100, POSTAGE).is_err(), paused);
    }
}
