//! The relay against a real Ethereum client, and against chains that no such client would make.

use crate::{
    chain::Chain,
    provider::{Relay, serve},
};
use mortise_ethereum::{Header, keccak, rlp};
use mortise_ethereum_poa::{Aura, Best, Checkpoint, Engine, Source};
use mortise_ethereum_testkit::{Block, Draft, Key, Log, Receipt, word};
use mortise_exchange::{Terms, Vault, locked_topic};
use mortise_tests::{mortise, run_client_tests, to_hex, wait_for};
use serde_json::{Value, json};
use std::sync::{Arc, Mutex};

const POA: &str = "EthereumPoa";
const CONTRACT: [u8; 20] = [6; 20];
const VAULT: Vault = Vault { chain_id: 5, address: [7; 20] };
const FIELDS: &str = "parentHash sha3Uncles miner stateRoot transactionsRoot receiptsRoot logsBloom \
    #difficulty #number #gasLimit #gasUsed #timestamp extraData #step signature #baseFeePerGas";

/// An Aura chain, as Nethermind serves it. Each block has the logs of its one transaction, if any.
#[derive(Clone)]
struct Ethereum(Arc<Mutex<Blocks>>);
type Blocks = Vec<(Block, Vec<Log>)>;

impl Ethereum {
    fn new() -> Self {
        Self(Arc::new(Mutex::new(vec![(
            Block::default().child().aura(Key(0), 0, None),
            Vec::new(),
        )])))
    }

    fn tip(&self) -> Block {
        self.0.lock().unwrap().last().unwrap().0.clone()
    }

    /// Adds a block by `key`, in the next step that leaves `turn` when divided by three.
    fn add(&self, key: u16, turn: u64, logs: Vec<Log>) -> Block {
        let parent = self.tip();
        let step = (parent.step + 1..).find(|step| step % 3 == turn).unwrap();
        let receipts = Vec::from_iter((!logs.is_empty()).then(|| Receipt::of(logs.clone())));
        let difficulty = u128::MAX - u128::from(step - parent.step);
        let draft =
            Draft { beneficiary: Key(key).address(), difficulty, receipts, ..parent.child() };
        self.0.lock().unwrap().push((draft.aura(Key(key), step, None), logs));
        self.tip()
    }

    fn answer(&self, request: &Value) -> Value {
        let (blocks, first) = (self.0.lock().unwrap(), &request["params"][0]);
        let number = |hex: &Value| u64::from_str_radix(&hex.as_str()?[2..], 16).ok();
        let is_meant =
            |it: &&(Block, _)| number(first) == Some(it.0.number) || *first == to_hex(&it.0.hash.0);
        let block = if first == "latest" { blocks.last() } else { blocks.iter().find(is_meant) };
        match request["method"].as_str().unwrap() {
            "eth_chainId" => json!("0x5"),
            "eth_getBlockByNumber" => block.map_or(Value::Null, |(block, _)| header_json(block)),
            "eth_getBlockReceipts" => block.map_or(Value::Null, |it| json!([receipt_json(it)])),
            "eth_getLogs" => {
                let range =
                    number(&first["fromBlock"]).unwrap()..=number(&first["toBlock"]).unwrap();
                blocks
                    .iter()
                    .filter(|it| range.contains(&it.0.number))
                    .flat_map(logs_json)
                    .collect()
            }
            other => panic!("the relay asked for {other}"),
        }
    }

    /// Starts the bridge from the tip, with the first three keys as validators, and gives the URL.
    fn start(&self, chain: &Chain) -> String {
        let validators = [0, 1, 2].map(|key| Key(key).address());
        let sources =
            [Source { block: 0, validators: validators.into(), contract: Some(CONTRACT) }].into();
        let aura = Aura { step_seconds: 1, empty_steps_from: None, two_thirds_from: None, sources };
        let (tip, validators) = (self.tip(), validators.into());
        let checkpoint =
            Checkpoint { block: tip.id(), timestamp: tip.timestamp, step: tip.step, validators };
        let terms =
            Terms { client: b"EthereumPoa".into(), created_in: 1, confirmations: 0, paused: false };
        let start = chain.root_call(POA, "start", (Engine::Aura(aura), checkpoint));
        assert_eq!(
            chain.send(&[start, chain.root_call("Exchange", "set_vault", (VAULT, terms))]),
            ["Ok", "Ok"]
        );
        let ethereum = self.clone();
        serve(move |_, request| Some(json!({ "result": ethereum.answer(&request) })))
    }
}

fn header_json(block: &Block) -> Value {
    let field = |(name, encoded): (&str, &[u8])| match name.strip_prefix('#') {
        Some(name) => (name.to_owned(), format!("{:#x}", rlp::value::<u128>(encoded).unwrap())),
        None => (name.to_owned(), to_hex(rlp::bytes(encoded).unwrap())),
    };
    let fields =
        FIELDS.split_whitespace().zip(Header::read(&block.header).unwrap().fields).map(field);
    fields.chain([("hash".to_owned(), to_hex(&block.hash.0))]).collect()
}

fn logs_json((block, logs): &(Block, Vec<Log>)) -> Vec<Value> {
    let log = |log: &Log| {
        let topics = Vec::from_iter(log.topics.iter().map(|topic| to_hex(topic)));
        let (address, data, number) =
            (to_hex(&log.address), to_hex(&log.data), format!("{:#x}", block.number));
        json!({ "address": address, "topics": topics, "data": data, "blockNumber": number, "transactionIndex": "0x0" })
    };
    logs.iter().map(log).collect()
}

fn receipt_json(block: &(Block, Vec<Log>)) -> Value {
    let bloom = &header_json(&block.0)["logsBloom"];
    json!({ "type": "0x2", "status": "0x1", "cumulativeGasUsed": "0x5208", "logsBloom": bloom, "logs": logs_json(block) })
}

fn lock(amount: u8) -> Vec<Log> {
    let topics = vec![locked_topic().0, word([0]), [9; 32], word([0])];
    vec![Log {
        address: VAULT.address,
        topics,
        data: [word([amount]), word([1]), word([5])].concat(),
    }]
}

/// The amount of the first lock once it is proven. No token is listed, so it is a claim.
fn proven_amount(chain: &Chain) -> String {
    let key = json!([{ "chain_id": 5, "address": to_hex(&VAULT.address) }, 0]).to_string();
    wait_for("the lock to be proven", || {
        let claim = chain.node.cli(&["query", "Exchange", "Claims", &key, "--json"]).json();
        claim["amount"].as_str().map(str::to_owned)
    })
}

#[test]
fn locks_on_a_real_clique_chain_arrive_exactly_once() {
    run_client_tests(&["bridge.test.ts"]);
}

#[test]
fn the_relay_follows_a_reorganization_and_a_change_of_validators() {
    let (chain, ethereum) = (Chain::start(), Ethereum::new());
    let url = ethereum.start(&chain);
    // One validator alone finalizes nothing, so its lock must not be paid.
    ethereum.add(0, 0, lock(1));
    (0..70).for_each(|_| drop(ethereum.add(0, 0, Vec::new())));
    let abandoned = ethereum.tip();
    let _relay = Relay::start(&chain, &["--ethereum", &url, "--vault", &to_hex(&VAULT.address)]);
    wait_for("the first branch", || {
        chain.read::<Best>(POA, "Best").filter(|best| best.block == abandoned.id())
    });

    ethereum.0.lock().unwrap().truncate(1);
    let topics = vec![keccak(b"InitiateChange(bytes32,address[])").0, ethereum.tip().hash.0];
    let keys = [3, 4, 5].map(|key| word(Key(key).address()));
    let data = [word([32]), word([3]), keys[0], keys[1], keys[2]].concat();
    ethereum.add(1, 1, vec![Log { address: CONTRACT, topics, data }]);
    ethereum.add(2, 2, Vec::new());
    let locked = ethereum.add(3, 0, lock(2));
    ethereum.add(4, 1, Vec::new());
    assert_eq!(proven_amount(&chain), to_hex(&word([2])));
    assert_eq!(chain.finalized(POA), Some(locked.id()));
}

#[test]
fn a_lock_from_long_before_the_checkpoint_is_reached_by_pins() {
    let (chain, ethereum) = (Chain::start(), Ethereum::new());
    ethereum.add(0, 0, lock(3));
    (0..300).for_each(|_| drop(ethereum.add(0, 0, Vec::new())));
    let url = ethereum.start(&chain);
    let _relay = Relay::start(
        &chain,
        &["--ethereum", &url, "--vault", &to_hex(&VAULT.address), "--no-headers"],
    );
    assert_eq!(proven_amount(&chain), to_hex(&word([3])));
}

#[test]
fn a_mistake_in_the_flags_is_named() {
    let relay = |flags: &[&str]| mortise(&[&["relay", "--suri=//Bob"], flags].concat());
    relay(&[]).fails_with("--ethereum");
    relay(&["--ethereum=ws://127.0.0.1:1"]).fails_with("must be of the form http://");
    relay(&["--ethereum=http://127.0.0.1:1", "--vault=0x12"]).fails_with("40 hex digits");
    relay(&["--ethereum=http://127.0.0.1:1", "--url=wss://127.0.0.1:1"]).fails_with("no TLS");
}
