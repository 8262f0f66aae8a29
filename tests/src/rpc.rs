//! JSON-RPC over HTTP, one connection a request, with nothing of the product's own client in it.

use crate::{PATIENCE, wait_for};
use codec::Decode;
use mortise_primitives::{Digest, DigestItem, ENGINE, Hash, Header, Justification};
use serde_json::{Value, json};
use std::{
    io::{self, Read, Write},
    net::TcpStream,
};

/// The address of a node's RPC server.
#[derive(Clone)]
pub struct Rpc(pub String);

/// Bytes as RPC writes them.
pub fn to_hex(bytes: &[u8]) -> String {
    format!("0x{}", hex::encode(bytes))
}

/// The bytes of an RPC answer.
#[track_caller]
pub fn from_hex(value: &Value) -> Vec<u8> {
    let digits = value.as_str().and_then(|text| text.strip_prefix("0x"));
    hex::decode(digits.unwrap_or_else(|| panic!("{value} is not hex"))).expect("hex digits")
}

#[track_caller]
fn decode<T: Decode>(value: &Value) -> T {
    T::decode(&mut from_hex(value).as_slice()).expect("the answer decodes")
}

impl Rpc {
    /// Posts a request or a batch, and gives the whole answer.
    pub fn post(&self, request: &Value) -> io::Result<Value> {
        let (address, body) = (&self.0, request.to_string());
        let head = format!(
            "POST / HTTP/1.0\r\nHost: {address}\r\nContent-Type: application/json\r\n\
             Content-Length: {}\r\n\r\n",
            body.len()
        );
        Ok(serde_json::from_str(&self.exchange(&(head + &body))?.1)?)
    }

    /// The status and the body of the answer to a GET.
    pub fn get(&self, path: &str) -> io::Result<(u16, String)> {
        self.exchange(&format!("GET {path} HTTP/1.0\r\nHost: {}\r\n\r\n", self.0))
    }

    fn exchange(&self, request: &str) -> io::Result<(u16, String)> {
        let mut stream = TcpStream::connect(&self.0)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(request.as_bytes())?;
        let mut response = String::new();
        stream.read_to_string(&mut response)?;
        let (head, body) = response.split_once("\r\n\r\n").unwrap_or_default();
        let status = head.split(' ').nth(1).and_then(|status| status.parse().ok());
        Ok((status.ok_or(io::ErrorKind::InvalidData)?, body.into()))
    }

    /// A method's result, or its error as text.
    pub fn try_call(&self, method: &str, params: Value) -> Result<Value, String> {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let mut answer = self.post(&request).map_err(|error| error.to_string())?;
        match answer.get("error") {
            Some(error) => Err(error.to_string()),
            None => Ok(answer["result"].take()),
        }
    }

    /// A method's result.
    #[track_caller]
    pub fn call(&self, method: &str, params: Value) -> Value {
        match self.try_call(method, params) {
            Ok(result) => result,
            Err(error) => panic!("{method} failed: {error}"),
        }
    }

    /// The hash of the best chain's block at this height.
    #[track_caller]
    pub fn hash_at(&self, number: u32) -> Hash {
        decode(&self.call("chain_getBlockHash", json!([number])))
    }

    /// A block's header, or with `null` the best block's.
    #[track_caller]
    fn header_of(&self, hash: Value) -> Option<Header> {
        let fields = self.call("chain_getHeader", json!([hash]));
        let number = fields["number"].as_str()?.trim_start_matches("0x");
        let logs = fields["digest"]["logs"].as_array().expect("a digest");
        Some(Header {
            parent_hash: decode(&fields["parentHash"]),
            number: u32::from_str_radix(number, 16).expect("a hex number"),
            state_root: decode(&fields["stateRoot"]),
            extrinsics_root: decode(&fields["extrinsicsRoot"]),
            digest: Digest { logs: logs.iter().map(decode::<DigestItem>).collect() },
        })
    }

    /// A block's header, if the node has it.
    #[track_caller]
    pub fn header(&self, hash: Hash) -> Option<Header> {
        self.header_of(hash.to_string().into())
    }

    /// The peer ids of the node's peers.
    #[track_caller]
    pub fn peers(&self) -> Vec<String> {
        let peers = self.call("system_peers", json!([]));
        let id = |peer: &Value| peer["peerId"].as_str().expect("a peer id").to_owned();
        peers.as_array().expect("a list").iter().map(id).collect()
    }

    /// The header of the best chain's block at this height.
    #[track_caller]
    pub fn header_at(&self, number: u32) -> Header {
        self.header(self.hash_at(number)).expect("a header")
    }

    /// The best block's header.
    #[track_caller]
    pub fn best(&self) -> Header {
        self.header_of(Value::Null).expect("a header")
    }

    /// The finalized block's header.
    #[track_caller]
    pub fn finalized(&self) -> Header {
        self.header_of(self.call("chain_getFinalizedHead", json!([]))).expect("a header")
    }

    /// Waits until this height is final, and gives the finalized header.
    #[track_caller]
    pub fn wait_for_finality(&self, number: u32) -> Header {
        let reached = || Some(self.finalized()).filter(|header| header.number >= number);
        wait_for(&format!("block {number} to be final"), reached)
    }

    /// Waits until a block that does not exist yet is final.
    #[track_caller]
    pub fn wait_for_progress(&self) -> Header {
        self.wait_for_finality(self.best().number + 1)
    }

    /// The justification that the node serves with a block.
    #[track_caller]
    pub fn justification(&self, block: Hash) -> Option<Justification> {
        let mut block = self.call("chain_getBlock", json!([block.to_string()]));
        let all: Option<Vec<([u8; 4], Vec<u8>)>> =
            serde_json::from_value(block["justifications"].take()).expect("Substrate's form");
        let (_, bytes) = all?.into_iter().find(|(engine, _)| *engine == ENGINE)?;
        Some(Justification::decode(&mut bytes.as_slice()).expect("a justification"))
    }

    /// The spec version of the runtime at this height.
    #[track_caller]
    pub fn spec_version_at(&self, number: u32) -> u64 {
        let at = self.hash_at(number).to_string();
        self.call("state_getRuntimeVersion", json!([at]))["specVersion"].as_u64().expect("a number")
    }
}
