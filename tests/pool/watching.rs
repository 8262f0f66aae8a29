//! Watches transactions over a WebSocket.

use crate::socket::Socket;
use codec::Encode;
use mortise_primitives::Extrinsic;
use mortise_tests::{Rpc, to_hex};
use serde_json::{Value, json};
use std::collections::{HashMap, VecDeque};
use std::{cell::RefCell, io, rc::Rc};

pub(crate) struct Connection(Rc<RefCell<Inbox>>);

struct Inbox {
    socket: Socket,
    /// By subscription.
    unread: HashMap<Value, VecDeque<Value>>,
}

pub(crate) struct Watch {
    inbox: Rc<RefCell<Inbox>>,
    id: Value,
    /// Every status read so far.
    pub(crate) story: Vec<Value>,
}

impl Inbox {
    /// Reads one message. A notification is filed, and an answer is given back.
    fn read(&mut self) -> io::Result<Option<Value>> {
        let mut message = self.socket.receive()?;
        if message["method"] != "author_extrinsicUpdate" {
            return Ok(Some(message));
        }
        let params = &mut message["params"];
        assert!(params["error"].is_null(), "{params}");
        let unread = self.unread.entry(params["subscription"].take()).or_default();
        unread.push_back(params["result"].take());
        Ok(None)
    }

    #[track_caller]
    fn call(&mut self, method: &str, parameter: Value) -> Value {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": [parameter] });
        self.socket.send(&request).unwrap();
        loop {
            if let Some(mut answer) = self.read().unwrap() {
                assert!(answer["error"].is_null(), "{answer}");
                return answer["result"].take();
            }
        }
    }

    fn next_status(&mut self, id: &Value) -> io::Result<Value> {
        loop {
            if let Some(status) = self.unread.get_mut(id).and_then(VecDeque::pop_front) {
                return Ok(status);
            }
            assert_eq!(self.read()?, None, "nothing was asked");
        }
    }
}

impl Connection {
    pub(crate) fn to(rpc: &Rpc) -> Self {
        Self::over(Socket::connect(&rpc.0).unwrap())
    }

    /// Sends a call for each of `params` before it reads any answer, and gives the answers in order.
    pub(crate) fn all_at_once(&self, method: &str, params: &[Value]) -> Vec<Value> {
        let inbox = &mut *self.0.borrow_mut();
        for (id, params) in params.iter().enumerate() {
            let request = json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params });
            inbox.socket.send(&request).unwrap();
        }
        let mut answers = Vec::from_iter(params.iter().map(|_| inbox.read().unwrap().unwrap()));
        answers.sort_by_key(|answer| answer["id"].as_u64());
        answers
    }

    pub(crate) fn over(socket: Socket) -> Self {
        Self(Rc::new(RefCell::new(Inbox { socket, unread: HashMap::new() })))
    }

    #[track_caller]
    pub(crate) fn watch(&self, transaction: &Extrinsic) -> Watch {
        let id =
            self.0.borrow_mut().call("author_submitAndWatchExtrinsic", hex(transaction).into());
        Watch { inbox: self.0.clone(), id, story: Vec::new() }
    }
}

impl Watch {
    /// Unsubscribes. Gives whether the node still had the subscription, and what was left unread.
    pub(crate) fn unwatch(&self) -> (bool, Vec<Value>) {
        let inbox = &mut *self.inbox.borrow_mut();
        // The answer comes after every notification that the node had sent.
        let was_open = inbox.call("author_unwatchExtrinsic", self.id.clone()) == true;
        (was_open, inbox.unread.remove(&self.id).unwrap_or_default().into())
    }

    /// Reads up to one of these statuses, and gives what it carries.
    #[track_caller]
    pub(crate) fn until(&mut self, names: &[&str]) -> Value {
        loop {
            let next = self.inbox.borrow_mut().next_status(&self.id);
            let Ok(status) = next else { panic!("no {names:?} after {:?}: {next:?}", self.story) };
            self.story.push(status.clone());
            if names.contains(&name(&status)) {
                return status[name(&status)].clone();
            }
        }
    }

    /// Reads up to a status that clients take as the end, and gives what it carries.
    #[track_caller]
    pub(crate) fn until_the_end(&mut self) -> Value {
        self.until(&["finalized", "finalityTimeout", "usurped", "dropped", "invalid"])
    }

    /// The names of the statuses read so far, with spaces between them.
    pub(crate) fn names(&self) -> String {
        self.story.iter().map(name).collect::<Vec<_>>().join(" ")
    }
}

fn name(status: &Value) -> &str {
    let tagged = || status.as_object()?.keys().next().map(String::as_str);
    status.as_str().or_else(tagged).expect("a status")
}

/// The extrinsics of the block with this hash, as [`hex`] writes them.
#[track_caller]
pub(crate) fn body(rpc: &Rpc, block: &Value) -> Vec<String> {
    let mut block = rpc.call("chain_getBlock", json!([block]));
    serde_json::from_value(block["block"]["extrinsics"].take()).unwrap()
}

pub(crate) fn hex(transaction: &Extrinsic) -> String {
    to_hex(&transaction.encode())
}
