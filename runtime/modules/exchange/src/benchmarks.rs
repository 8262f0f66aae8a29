//! The worst case of each call, on the runtime's first light client.

use crate::{
    Currency, ETHER, Exchange, ExchangeCall, Listing, Lock, MAX_ANNULLED, MAX_LOCKS, Terms, Vault,
    locked_topic,
};
use alloc::vec;
use mortise_ethereum::{LightClient, MAX_ANCESTRY, ReceiptProof};
use mortise_ethereum_testkit::{Block, Draft, Log, Receipt, longest_ancestry, word};
use mortise_framework::{Case, Halt, prelude::*};

const ASSET: u32 = u32::MAX;
const AMOUNT: u128 = 1 << 100;
const LISTING: Listing = Listing {
    currency: Currency::Asset(ASSET),
    decimals_there: 18,
    decimals_here: 12,
    cap: Balance::MAX,
    period: 100,
};

fn vault(round: u32) -> Vault {
    let mut address = [1; 20];
    address[..4].copy_from_slice(&round.to_be_bytes());
    Vault { chain_id: 1, address }
}

fn lock(case: &Case, nonce: u64) -> Log {
    let topics = vec![
        locked_topic().0,
        word(nonce.to_be_bytes()),
        case.account(nonce as usize).0,
        word(ETHER),
    ];
    let data = [word(AMOUNT.to_be_bytes()), word([1]), word([1])].concat();
    Log { address: vault(case.round()).address, topics, data }
}

impl Exchange {
    fn first_client(&self) -> Result<(Terms, &'static dyn LightClient), Halt> {
        let (name, client) = self.clients.first().ok_or("the runtime has no light client")?;
        Ok((
            Terms {
                client: name.as_bytes().to_vec().try_into()?,
                created_in: 0,
                confirmations: 0,
                paused: false,
            },
            *client,
        ))
    }

    /// A vault that lists ether, for other modules' benchmarks too.
    #[doc(hidden)]
    pub fn open_vault(&self, case: &Case) -> Result<Vault, Halt> {
        let vault = vault(case.round());
        if self.assets.asset(ASSET).is_none() {
            self.assets.create(Root, Compact(ASSET), [b'X'; 16].into(), 12, 1)?;
        }
        self.set_vault(Root, vault, self.first_client()?.0)?;
        self.set_listing(Root, vault, ETHER, Some(LISTING))?;
        Ok(vault)
    }

    fn deposit_case(
        &self,
        case: &Case,
        headers: usize,
        locks: u64,
        others: Vec<Log>,
    ) -> Result<(Origin, ExchangeCall), Halt> {
        let vault = self.open_vault(case)?;
        // Each lock lets the cursor catch up as far as it can.
        let nonces = Vec::from_iter((0..locks).map(|place| place * 5));
        (0..locks * 5)
            .filter(|nonce| nonce % 5 != 0)
            .for_each(|nonce| self.ahead.insert(&(vault, nonce), &0));
        let logs = others.into_iter().chain(nonces.iter().map(|&nonce| lock(case, nonce)));
        let proof = self.assume_receipt(case, headers, logs.collect())?;
        Ok((case.signed(), ExchangeCall::Deposit { vault, nonces: nonces.try_into()?, proof }))
    }

    /// The proof of a final receipt with these logs, for other modules' benchmarks too.
    #[doc(hidden)]
    pub fn assume_receipt(
        &self,
        case: &Case,
        headers: usize,
        logs: Vec<Log>,
    ) -> Result<ReceiptProof, Halt> {
        let mut receipts = vec![Receipt::default(); 300];
        receipts[299] = Receipt::of(logs);
        // Far apart, so that the rounds' blocks have their own numbers.
        let number = u64::from(case.round()) * MAX_ANCESTRY as u64 + 1;
        let block = Draft { receipts, number, ..Block::default().child() }.unsealed();
        let (mut proof, last);
        proof = block.proof(299);
        (proof.headers, last) = longest_ancestry(block, headers, 32);
        self.first_client()?.1.assume_final(last);
        Ok(proof)
    }
}

impl Benchmarks for Exchange {
    fn benchmarks(&self, bench: &mut Bench<ExchangeCall>) {
        bench.call("one lock", |case| {
            let headers = case.size("headers", 1..=MAX_ANCESTRY);
            self.deposit_case(case, headers, 1, Vec::new())
        });
        bench.call("many locks", |case| {
            let locks = case.size("locks", 1..=MAX_LOCKS);
            self.deposit_case(case, 1, locks as u64, Vec::new())
        });
        bench.call("among empty logs", |case| {
            let others = vec![Log::default(); case.size("logs", 0..=10_000)];
            self.deposit_case(case, 1, 1, others)
        });
        bench.call("among another contract's locks", |case| {
            let other = Log { address: [2; 20], data: Vec::new(), ..lock(case, 0) };
            let others = vec![other; case.size("logs", 0..=2_000)];
            self.deposit_case(case, 1, MAX_LOCKS as u64, others)
        });
        bench.call("to a new account", |case| {
            let vault = self.open_vault(case)?;
            self.first_client()?.1.assume_final(Block::default().id());
            let (nonce, amount) = (case.round().into(), word(AMOUNT.to_be_bytes()));
            self.ahead.insert(&(vault, nonce), &0);
            self.claims.insert(
                &(vault, nonce),
                &Lock { token: ETHER, recipient: case.account(0), amount },
            );
            Ok((case.signed(), ExchangeCall::Claim { vault, nonce }))
        });
        bench.call("many nonces", |case| {
            let nonces =
                Vec::from_iter(0..case.size("nonces", 0..=MAX_ANNULLED) as u64).try_into()?;
            let (vault, cursor) = (vault(case.round()), Default::default());
            Ok((Origin::Root, ExchangeCall::Annul { vault, cursor, nonces }))
        });
        bench.call("a new vault", |case| {
            let (vault, terms) = (vault(case.round()), self.first_client()?.0);
            Ok((Origin::Root, ExchangeCall::SetVault { vault, terms }))
        });
        bench.call("as an asset", |case| {
            let vault = self.open_vault(case)?;
            Ok((
                Origin::Root,
                ExchangeCall::SetListing { vault, token: ETHER, listing: Some(LISTING) },
            ))
        });
    }
}
