//! The chain key as a source of randomness. A draw has one signature, so whoever withholds it, or a
//! block, only delays the value.

use crate::{ChainKey, Error, genesis_hash};
use mortise_framework::{
    api::chain_key::{Signature, beacon_message},
    host::bls,
    prelude::*,
};
use mortise_randomness::Source;

impl ChainKey {
    pub(crate) fn check_draw(&self, draw: u64, signature: &Signature) -> Result<(), Error> {
        let awaited = self.draw.get().ok_or(Error::TooLate)?;
        ensure!(draw >= awaited, Error::TooLate);
        let key = self.key.get().filter(|_| draw == awaited).ok_or(Error::TooEarly)?;
        let holds = bls::verify(signature, &beacon_message(genesis_hash(), draw), &key);
        holds.then_some(()).ok_or(Error::BadSignature)
    }
}

impl Source for ChainKey {
    fn value_of(&self, draw: u64) -> Option<Hash> {
        let signed = self.drawn.take().filter(|&(signed, _)| signed == draw);
        if signed.is_none() {
            self.draw.set(&draw);
        }
        signed.map(|(_, value)| value)
    }
}
