//! Who owns each key. A key has an owner while it is registered, or has a seat in a coming or a
//! remembered session. So no two accounts share a key, and none takes over one that can be blamed.

use crate::{Event, Seat, Session};
use mortise_framework::{
    host::{
        bls,
        signatures::{self, Scheme},
    },
    prelude::*,
    primitives::{SessionKeys, Validator},
};

/// A key's type and bytes.
pub(crate) type KeyId = ([u8; 4], Vec<u8>);

#[derive(Default, Encode, Decode, TypeInfo)]
pub(crate) struct Claim {
    /// In how many coming or remembered sessions the key is.
    seats: u32,
    /// The owner has proved the key its own, or has been seated with it.
    is_firm: bool,
}

pub(crate) fn seal_id(seal: &[u8; 32]) -> KeyId {
    (*b"seal", seal.into())
}

pub(crate) fn public(keys: &SessionKeys) -> Validator {
    Validator { seal: keys.seal, bls: keys.bls }
}

fn ids(keys: Validator) -> [KeyId; 2] {
    [seal_id(&keys.seal), (*b"bls ", keys.bls.into())]
}

/// Whether the seal key is of small order. Only those take the neutral point and a zero scalar for a
/// signature.
pub(crate) fn is_weak(keys: &SessionKeys) -> bool {
    let mut forged = [0; 64];
    forged[0] = 1;
    signatures::verify(Scheme::Ed25519, &forged, b"", &keys.seal)
}

/// Whether `proof` is the signatures by which both keys agree to be registered by `sender`.
pub(crate) fn proves(proof: &[u8], keys: &SessionKeys, sender: &AccountId) -> bool {
    let message = (b"POP_", sender).encode();
    proof.split_at_checked(64).is_some_and(|(by_seal, by_bls)| {
        signatures::verify(Scheme::Ed25519, by_seal, &message, &keys.seal)
            && by_bls.try_into().is_ok_and(|by_bls| bls::verify(by_bls, &message, &keys.bls))
    })
}

impl Session {
    /// The account whose keys `sender` sets.
    pub(crate) fn owner_for(&self, sender: AccountId) -> AccountId {
        self.controllers.get(&sender).unwrap_or(sender)
    }

    /// Anybody who sees keys in the pool can register them first, so a proof beats a mere claim.
    pub(crate) fn may_claim(&self, who: &AccountId, keys: &SessionKeys, is_proven: bool) -> bool {
        ids(public(keys)).iter().all(|id| {
            let yields = || is_proven && !self.claims.get(id).is_firm;
            self.key_owner.get(id).is_none_or(|owner| owner == *who || yields())
        })
    }

    /// Gives `keys` to `who`. Any other account that has one of them registered is left with none.
    pub(crate) fn register(&self, who: &AccountId, keys: &SessionKeys, is_proven: bool) {
        for id in ids(public(keys)) {
            if let Some(rival) = self.registrant(&id).filter(|owner| owner != who) {
                self.deregister(&rival);
            }
            self.key_owner.insert(&id, who);
            self.claims.update(&id, |claim| claim.is_firm |= is_proven);
        }
        self.replace_keys(who, Some(*keys));
    }

    pub(crate) fn deregister(&self, who: &AccountId) {
        self.replace_keys(who, None);
        self.events.emit(Event::KeysPurged { validator: *who });
    }

    /// Counts one more session for each key.
    pub(crate) fn seat(&self, seats: &[Seat]) {
        for id in seats.iter().flat_map(|(_, keys)| ids(public(keys))) {
            self.claims.update(&id, |claim| {
                *claim = Claim { seats: claim.seats.saturating_add(1), is_firm: true };
            });
        }
    }

    /// Counts one session less for each key.
    pub(crate) fn unseat(&self, validators: impl IntoIterator<Item = Validator>) {
        for id in validators.into_iter().flat_map(ids) {
            self.claims.update(&id, |claim| claim.seats = claim.seats.saturating_sub(1));
            self.release_if_unused(&id);
        }
    }

    fn replace_keys(&self, who: &AccountId, keys: Option<SessionKeys>) {
        let old = self.next_keys.update(who, |registered| core::mem::replace(registered, keys));
        old.iter().map(public).flat_map(ids).for_each(|id| self.release_if_unused(&id));
    }

    /// The owner of the key, if it has the key registered.
    fn registrant(&self, id: &KeyId) -> Option<AccountId> {
        let owner = self.key_owner.get(id)?;
        ids(public(&self.next_keys.get(&owner)?)).contains(id).then_some(owner)
    }

    fn release_if_unused(&self, id: &KeyId) {
        if self.claims.get(id).seats == 0 && self.registrant(id).is_none() {
            self.claims.remove(id);
            self.key_owner.remove(id);
        }
    }
}
