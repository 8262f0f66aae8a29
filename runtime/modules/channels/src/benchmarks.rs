//! The worst case of each call: the chain's own coin, at home, to and from new accounts.

use crate::{Channels, ChannelsCall, Payment, Route, genesis_hash};
use mortise_assets::Currency;
use mortise_framework::{Case, Halt, prelude::*};
use mortise_messages::{Kind, MAX_PATH, MAX_PAYLOAD_BYTES, Message, word};

const AMOUNT: Balance = 1 << 40;
const ROUTE: Route =
    Route { currency: Currency::Native, is_home: true, cap: Balance::MAX, period: 9 };

impl Channels {
    fn open(&self, case: &Case) -> Result<(Hash, Payment), Halt> {
        let peer = Hash::of(&case.round().encode());
        for token in [peer, genesis_hash()] {
            self.set_route(Root, peer, token, Some(ROUTE))?;
            self.locked.insert(&(peer, token), &AMOUNT);
        }
        self.peers.assume_outbound_root(peer, peer);
        self.messages.assume_tallest_tree();
        Ok((peer, Payment { token: genesis_hash(), to: case.account(0), amount: AMOUNT }))
    }

    fn arrival(&self, case: &Case, kind: Kind) -> Result<(Origin, ChannelsCall), Halt> {
        let (peer, Payment { token, to, amount }) = self.open(case)?;
        let payload = match kind {
            Kind::Call => case.bytes(MAX_PAYLOAD_BYTES),
            _ => [token.0, word(amount)].concat(),
        };
        let (destination, fee, path) = (genesis_hash(), word(AMOUNT), [peer; MAX_PATH]);
        let message = Message {
            destination,
            nonce: 0,
            kind,
            sender: to,
            target: to.0,
            gas_limit: 0,
            fee,
            payload,
        };
        self.peers.assume_outbound_root(peer, message.root(&path));
        Ok((
            case.signed(),
            ChannelsCall::Receive { peer, message: message.into(), path: path.into() },
        ))
    }
}

impl Benchmarks for Channels {
    fn benchmarks(&self, bench: &mut Bench<ChannelsCall>) {
        bench.call("into the tallest tree", |case| {
            let (peer, payment) = self.open(case)?;
            Ok((case.signed(), ChannelsCall::Transfer { peer, payment, fee: AMOUNT }))
        });
        bench.call("into the tallest tree", |case| {
            let bytes = case.size("bytes", 0..=MAX_PAYLOAD_BYTES);
            let (peer, payload) = (self.open(case)?.0, case.bytes(bytes).try_into()?);
            Ok((case.signed(), ChannelsCall::Send { peer, target: [1; 32], payload, fee: AMOUNT }))
        });
        bench.call("the longest message", |case| self.arrival(case, Kind::Call));
        bench.call("a transfer", |case| self.arrival(case, Kind::Transfer));
        bench.call("to a new account", |case| {
            let (peer, payment) = self.open(case)?;
            self.claims.insert(&(peer, 0), &payment);
            self.messages.mark_delivered(peer, 0)?;
            Ok((case.signed(), ChannelsCall::Claim { peer, nonce: 0 }))
        });
        bench.call("a new route", |case| {
            let (peer, token) = (self.open(case)?.0, Hash::default());
            Ok((Origin::Root, ChannelsCall::SetRoute { peer, token, route: Some(ROUTE) }))
        });
    }
}
