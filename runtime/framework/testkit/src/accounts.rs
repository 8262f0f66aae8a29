//! The well-known development accounts.

use mortise_crypto::{Keypair, Scheme, bls};
use mortise_framework::primitives::{AccountId, SessionKeys};
use std::sync::LazyLock;

const fn account(high: u128, low: u128) -> AccountId {
    let mut bytes = [0; 32];
    let (first, second) = bytes.split_at_mut(16);
    first.copy_from_slice(&high.to_be_bytes());
    second.copy_from_slice(&low.to_be_bytes());
    AccountId(bytes)
}

/// `//Alice`: funded, and the sudo key and validator of a [`TestRuntime`](crate::TestRuntime).
pub const ALICE: AccountId =
    account(0xd43593c715fdd31c61141abd04a99fd6, 0x822c8558854ccde39a5684e7a56da27d);
/// `//Bob`: funded.
pub const BOB: AccountId =
    account(0x8eaf04151687736326c9fea17e25fc52, 0x87613693c912909cb226aa4794f26a48);
/// `//Charlie`: has no funds.
pub const CHARLIE: AccountId =
    account(0x90b5ab205c6974c9ea841be688864633, 0xdc9ca8a357843eeacf2314649965fe22);

/// The sr25519 key of [`ALICE`], [`BOB`] or [`CHARLIE`]. Panics for any other account.
pub fn key(who: AccountId) -> &'static Keypair {
    static KEYS: LazyLock<[Keypair; 3]> = LazyLock::new(|| {
        ["//Alice", "//Bob", "//Charlie"]
            .map(|uri| Keypair::from_uri(Scheme::Sr25519, uri).expect("a development URI is valid"))
    });
    KEYS.iter().find(|key| key.account() == who.0).expect("only development accounts have keys")
}

/// Session keys with a true proof of possession, different for each `seed`.
pub fn session_keys(seed: u8) -> SessionKeys {
    let seal = Keypair::from_seed(Scheme::Ed25519, &[seed; 32]).expect("any seed suits ed25519");
    let bls = bls::Secret::from_seed(&[seed; 32]);
    SessionKeys { seal: seal.account(), bls: bls.public(), proof: bls.prove_possession() }
}
