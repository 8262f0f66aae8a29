//! The rate that no importer can pass: signature checks with nothing else to do.

use mortise_crypto::{Claim, Keypair, Scheme, hashing::blake2_256, verify_batch};
use rayon::prelude::*;
use std::time::Instant;

const SIGNATURES_PER_THREAD: usize = 8192;
const BATCH_SIZES: [usize; 4] = [64, 256, 1024, 4096];
/// About the signed payload of a transfer.
const MESSAGE_BYTES: usize = 116;

/// sr25519 checks a second on all cores, from encoded keys and signatures, at the best batch size.
pub(crate) fn limit() -> f64 {
    let count = SIGNATURES_PER_THREAD * rayon::current_num_threads();
    let claims: Vec<_> = (0..count).into_par_iter().map(claim).collect();
    let rate = |size| {
        let start = Instant::now();
        assert!(claims.par_chunks(size).all(verify_batch), "these signatures were just made");
        count as f64 / start.elapsed().as_secs_f64()
    };
    BATCH_SIZES.into_iter().map(rate).fold(0.0, f64::max)
}

fn claim(index: usize) -> Claim {
    let seed = blake2_256(&index.to_le_bytes());
    let key = Keypair::from_seed(Scheme::Sr25519, &seed).expect("any seed gives an sr25519 key");
    let message: Vec<_> = seed.into_iter().cycle().take(MESSAGE_BYTES).collect();
    Claim { scheme: Scheme::Sr25519, signature: key.sign(&message), message, signer: key.public() }
}
