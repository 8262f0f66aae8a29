//! Many queries of one state, which share an instance and one batch of signature checks.
//!
//! A query is first told that its signatures hold. The batch then checks them, and a query that was
//! misled is asked again, so each answer is the one that a query of its own would give.

use crate::signatures::Presumed;
use crate::{Error, Fault, Instance, Purpose, Runtime};
use mortise_trie::{Overlay, Trie};

/// An instance is used again only after a query that took less than this share of its budget, which
/// bounds what the overlay and the runtime's memory gather.
const MODEST: f64 = 0.001;

type Answer = Result<Vec<u8>, Error>;

struct Inquiry<'a> {
    runtime: &'a Runtime,
    state: &'a Trie,
    method: &'a str,
    idle: Option<Instance>,
    /// How many budgets its queries have used.
    spent: f64,
}

impl Runtime {
    /// What `method` answers to each input on `state`, with a [`Purpose::Query`]'s budget for each.
    /// It stops early once a call fails, or the calls together have used one whole budget.
    pub fn query_all(&self, state: &Trie, method: &str, inputs: &[Vec<u8>]) -> Vec<Answer> {
        let mut inquiry = Inquiry { runtime: self, state, method, idle: None, spent: 0.0 };
        let (mut answers, mut presumptions) = (Vec::new(), Vec::new());
        for input in inputs {
            let (answer, presumed) = inquiry.ask(input, Presumed::allowed());
            let has_failed = answer.is_err();
            answers.push(answer);
            presumptions.push(presumed);
            if has_failed || inquiry.spent >= 1.0 {
                break;
            }
        }
        for misled in self.executor.verified().refute(presumptions) {
            answers[misled] = inquiry.ask(&inputs[misled], Presumed::default()).0;
        }
        answers
    }
}

impl Inquiry<'_> {
    fn ask(&mut self, input: &[u8], presumed: Presumed) -> (Answer, Presumed) {
        let is_used = self.idle.is_some();
        let fresh = || self.runtime.instance(Overlay::new(self.state.clone()), Purpose::Query);
        let mut instance = self.idle.take().unwrap_or_else(fresh);
        instance.host().begin_query(presumed);
        let answer = instance.call(self.method, input);
        let presumed = instance.host().end_query();
        self.spent += instance.spent();
        match answer {
            // What earlier queries left in memory is no fault of this one.
            Err(Error::Runtime(Fault::MemoryLimit)) if is_used => {
                return self.ask(input, Presumed::default());
            }
            Ok(_) if instance.spent() < MODEST => self.idle = Some(instance),
            _ => {}
        }
        (answer, presumed)
    }
}
