//! This chain's end of a channel, to a peer whose outbox the test fills.

use mortise_assets::{AssetsConfig, Currency};
use mortise_channels::{Channels, ChannelsCall, ChannelsConfig, Error, Event, Payment, Route};
use mortise_framework::prelude::*;
use mortise_messages::{Kind, MAX_PAYLOAD_BYTES, Message, MessagesConfig, word};
use mortise_peers::PeersConfig;
use mortise_session::SessionConfig;
use mortise_testkit::{ALICE, BOB, CHARLIE, TestChain};

const FAR: Hash = Hash([1; 32]);
const AT_HOME: Route = Route { currency: Currency::Native, is_home: true, cap: 500, period: 10 };

struct End {
    chain: TestChain,
    channels: &'static Channels,
    coin: Hash,
}

impl End {
    fn new() -> Self {
        let mut chain = TestChain::dev();
        let (assets, balances) = (chain.install(AssetsConfig {}), chain.balances());
        let session = chain.install(SessionConfig { blocks: 9, timestamp: chain.timestamp() });
        let validators = vec![(ALICE, mortise_testkit::session_keys(1))];
        chain
            .genesis(
                session,
                mortise_session::SessionGenesis { start_millis: 0, blocks: 9, validators },
            )
            .unwrap();
        let messages = chain.install(MessagesConfig { receivers: &[], session });
        let peers = chain.install(PeersConfig { freeze_window: 9 });
        let channels = chain.install(ChannelsConfig { peers, messages, balances, assets });
        chain.next_block();
        let coin = chain.run(|| mortise_system::block_hash(0)).unwrap();
        chain.run(|| peers.assume_outbound_root(FAR, FAR));
        chain.transact(|| channels.set_route(Root, FAR, coin, Some(AT_HOME))).unwrap();
        Self { chain, channels, coin }
    }

    fn payment(&self, amount: Balance) -> Payment {
        Payment { token: self.coin, to: CHARLIE, amount }
    }

    fn send(&mut self, payment: Payment, fee: Balance) -> Outcome<Error> {
        self.chain.transact(|| self.channels.transfer(Signed(ALICE), FAR, payment, fee))
    }

    fn returning(&self, nonce: u64, amount: Balance) -> Message {
        let (destination, payload) = (self.coin, [self.coin.0, word(amount)].concat());
        Message {
            destination,
            nonce,
            kind: Kind::Transfer,
            sender: BOB,
            target: CHARLIE.0,
            gas_limit: 0,
            fee: word(0),
            payload,
        }
    }

    /// Submits `message` while the peer's outbox holds only `sent`.
    fn receive(&mut self, sent: &Message, message: Message) -> Outcome<Error> {
        self.chain.run(|| self.channels.peers.assume_outbound_root(FAR, sent.leaf()));
        self.chain.transact(|| {
            self.channels.receive(Signed(BOB), FAR, message.into(), Default::default())
        })
    }

    fn claim(&mut self, nonce: u64) -> Outcome<Error> {
        self.chain.transact(|| self.channels.claim(Signed(BOB), FAR, nonce))
    }

    /// What is locked, and what Charlie has.
    fn funds(&mut self) -> (Balance, Balance) {
        let balances = self.chain.balances();
        self.chain.run(|| (self.channels.locked_for(FAR, self.coin), balances.free(&CHARLIE)))
    }
}

#[test]
fn what_leaves_is_locked_with_its_fee_and_comes_back_once() {
    let mut end = End::new();
    end.send(end.payment(300), 7).unwrap();
    assert_eq!(end.funds(), (307, 0));
    let back = end.returning(0, 100);
    end.receive(&back, back.clone()).unwrap();
    assert!(end.receive(&back, back.clone()).is_err());
    assert_eq!(end.funds(), (207, 100));
}

#[test]
fn a_transfer_that_cannot_be_paid_stays_claimable() {
    let mut end = End::new();
    let back = end.returning(0, 400);
    end.receive(&back, back.clone()).unwrap();
    assert_eq!(end.claim(0), Err(Error::NotLocked.into()));
    end.send(end.payment(1_000), 0).unwrap();
    end.claim(0).unwrap();
    assert_eq!(end.claim(0), Err(Error::NoSuchClaim.into()));

    let more = end.returning(1, 101);
    end.receive(&more, more.clone()).unwrap();
    assert_eq!((end.claim(1), end.funds()), (Err(Error::OverCap.into()), (600, 400)));
    end.chain.advance_blocks(10);
    end.claim(1).unwrap();
    let payment = end.payment(101);
    end.chain.assert_emitted(Event::Credited { peer: FAR, nonce: 1, payment });
}

#[test]
fn each_fault_is_refused() {
    let mut end = End::new();
    assert_eq!(end.send(end.payment(0), 0), Err(Error::BadAmount.into()));
    assert_eq!(end.send(Payment { token: FAR, ..end.payment(1) }, 0), Err(Error::NoRoute.into()));
    assert!(end.send(end.payment(TestChain::ENDOWMENT), 1).is_err());
    end.send(end.payment(300), 0).unwrap();

    let sent = end.returning(0, 100);
    assert!(end.receive(&sent, end.returning(0, 200)).is_err());
    let long =
        Message { kind: Kind::Call, payload: vec![0; MAX_PAYLOAD_BYTES + 1], ..sent.clone() };
    for message in [long, Message { fee: [1; 32], ..sent.clone() }] {
        assert_eq!(end.receive(&message, message.clone()), Err(Error::MalformedMessage.into()));
    }
    let (elsewhere, cut) =
        (Message { destination: FAR, ..sent.clone() }, Message { payload: vec![0; 63], ..sent });
    assert_eq!(end.receive(&elsewhere, elsewhere.clone()), Err(Error::OtherDestination.into()));
    assert_eq!(end.receive(&cut, cut.clone()), Err(Error::MalformedMessage.into()));
    let endless = Some(Route { period: 0, ..AT_HOME });
    assert_eq!(
        end.chain.transact(|| end.channels.set_route(Root, FAR, FAR, endless)),
        Err(Error::NoPeriod.into())
    );

    end.chain.transact(|| end.channels.peers.halt(Root, FAR)).unwrap();
    assert!(end.send(end.payment(1), 0).is_err());
    assert_eq!(end.funds(), (300, 0));
}

#[test]
fn a_frozen_peer_delivers_and_pays_nothing() {
    let mut end = End::new();
    let (deferred, other) = (end.returning(0, 400), end.returning(1, 1));
    end.receive(&deferred, deferred.clone()).unwrap();
    end.send(end.payment(1_000), 0).unwrap();
    end.chain.run(|| end.channels.peers.assume_outbound_root(FAR, other.leaf()));
    end.chain.transact(|| end.channels.peers.halt(Root, FAR)).unwrap();
    let frozen = end.chain.run(|| end.channels.peers.ensure_open(&FAR)).map_err(Into::into);
    assert!(frozen.is_err());
    assert_eq!(end.claim(0), frozen);
    let receive = || end.channels.receive(Signed(BOB), FAR, other.into(), Default::default());
    assert_eq!(end.chain.transact(receive), frozen);
}

#[test]
fn a_fee_that_cannot_be_paid_does_not_hold_its_transfer_back() {
    let mut end = End::new();
    end.send(end.payment(300), 0).unwrap();
    let back = Message { fee: word(7), ..end.returning(0, 100) };
    end.receive(&back, back.clone()).unwrap();
    assert_eq!(end.funds(), (200, 100));
    let payment = Payment { token: FAR, ..end.payment(1) };
    let unrouted = ChannelsCall::Transfer { peer: FAR, payment, fee: 0 };
    let reason = end.chain.dispatch(end.channels, Origin::Signed(BOB), unrouted).unwrap_err();
    end.chain.assert_emitted(Event::FeeForfeited { peer: FAR, nonce: 0, reason });
}

#[test]
fn an_annulled_forgery_cannot_be_claimed_before_or_after_the_real_transfer() {
    let mut end = End::new();
    let (forged, real) = (end.returning(0, 400), end.returning(0, 50));
    end.receive(&forged, forged.clone()).unwrap();
    end.chain.transact(|| end.channels.messages.annul(Root, FAR, [0].into())).unwrap();
    end.send(end.payment(1_000), 0).unwrap();
    assert_eq!(end.claim(0), Err(Error::NoSuchClaim.into()));
    end.receive(&real, real.clone()).unwrap();
    assert_eq!((end.claim(0), end.funds()), (Err(Error::NoSuchClaim.into()), (950, 50)));
}
