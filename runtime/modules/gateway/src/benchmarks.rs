//! The worst case of each call, on the exchange's first light client.

use crate::{Gateway, GatewayCall, MAX_GAS, Postage, sent_topic};
use alloc::vec;
use mortise_ethereum::MAX_ANCESTRY;
use mortise_ethereum_testkit::Log;
use mortise_exchange::{ETHER, Lock, Vault};
use mortise_framework::{Case, Halt, prelude::*};
use mortise_messages::{MAX_PAYLOAD_BYTES, word};

const POSTAGE: Postage = Postage { gas_limit: MAX_GAS, fee: 1 << 20 };

impl Gateway {
    fn open(&self, case: &Case) -> Result<Vault, Halt> {
        let vault = self.exchange.open_vault(case)?;
        let lock = Lock { token: ETHER, recipient: case.caller(), amount: word(1 << 100) };
        self.exchange.assume_receipt(case, 1, Vec::new())?;
        self.exchange.pay(vault, &lock)?;
        self.set_exit(Root, vault, ETHER, Some(Balance::MAX))?;
        self.messages.assume_tallest_tree();
        Ok(vault)
    }
}

impl Benchmarks for Gateway {
    fn benchmarks(&self, bench: &mut Bench<GatewayCall>) {
        bench.call("into the tallest tree", |case| {
            let (vault, token, to, amount) = (self.open(case)?, ETHER, [9; 20], 1 << 30);
            Ok((
                case.signed(),
                GatewayCall::Withdraw { vault, token, to, amount, postage: POSTAGE },
            ))
        });
        bench.call("into the tallest tree", |case| {
            let bytes = case.size("bytes", 0..=MAX_PAYLOAD_BYTES);
            let (vault, target, payload) =
                (self.open(case)?, [9; 20], case.bytes(bytes).try_into()?);
            Ok((case.signed(), GatewayCall::Send { vault, target, payload, postage: POSTAGE }))
        });
        bench.call("the longest payload", |case| {
            let (headers, vault) = (case.size("headers", 1..=MAX_ANCESTRY), self.open(case)?);
            let head = [1 << 100, vault.chain_id.into(), 96, MAX_PAYLOAD_BYTES as u128].map(word);
            let data = [head.as_flattened(), &case.bytes(MAX_PAYLOAD_BYTES)].concat();
            let topics = vec![sent_topic().0, word(0), word(1), word(2)];
            let logs = vec![Log { address: vault.address, topics, data }];
            let proof = self.exchange.assume_receipt(case, headers, logs)?;
            Ok((case.signed(), GatewayCall::Receive { vault, nonce: 0, proof }))
        });
        bench.call("opening", |case| {
            let vault = self.open(case)?;
            Ok((Origin::Root, GatewayCall::SetExit { vault, token: ETHER, cap: Some(1) }))
        });
    }
}
