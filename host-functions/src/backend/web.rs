//! The back end of browsers and Node.js, through `wasm-bindgen`. The node's BLS library is written in
//! C, which would need another compiler, so this has one in Rust.

pub(crate) use mortise_hashing as hashing;

pub(crate) mod bls {
    use bls12_381::hash_to_curve::{ExpandMsgXmd, HashToCurve};
    use bls12_381::{G1Affine, G1Projective, G2Affine, G2Projective, Gt, multi_miller_loop};

    const SIGNATURE_TAG: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
    const POSSESSION_TAG: &[u8] = b"BLS_POP_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";

    pub(crate) fn verify(signature: &[u8; 96], message: &[u8], key: &[u8; 48]) -> bool {
        verify_aggregate(signature, message, key)
    }

    pub(crate) fn verify_aggregate(signature: &[u8; 96], message: &[u8], keys: &[u8]) -> bool {
        holds(signature, message, SIGNATURE_TAG, keys) == Some(true)
    }

    pub(crate) fn verify_possession(proof: &[u8; 96], key: &[u8; 48]) -> bool {
        holds(proof, key, POSSESSION_TAG, key) == Some(true)
    }

    fn finite(point: G1Affine) -> Option<G1Affine> {
        (!bool::from(point.is_identity())).then_some(point)
    }

    /// Decompressing checks each point's group.
    fn holds(signature: &[u8; 96], message: &[u8], tag: &[u8], keys: &[u8]) -> Option<bool> {
        let add = |sum, key| Some(sum + finite(G1Affine::from_compressed(key).into_option()?)?);
        let sum: G1Projective =
            keys.as_chunks().0.iter().try_fold(G1Projective::identity(), add)?;
        let signature = G2Affine::from_compressed(signature).into_option()?;
        let hashed = <G2Projective as HashToCurve<ExpandMsgXmd<sha2::Sha256>>>::hash_to_curve(
            [message],
            tag,
        );
        let product = multi_miller_loop(&[
            (&finite(sum.into())?, &G2Affine::from(hashed).into()),
            (&-G1Affine::generator(), &signature.into()),
        ]);
        Some(product.final_exponentiation() == Gt::identity())
    }
}

pub(crate) mod trie {
    pub(crate) use mortise_trie_node::{ProofError, read_proof};
}

pub(crate) mod log {
    use wasm_bindgen::prelude::wasm_bindgen;

    #[wasm_bindgen]
    extern "C" {
        #[wasm_bindgen(js_namespace = console, js_name = log)]
        fn console_log(line: &str);
    }

    pub(crate) fn write(level: crate::log::Level, message: &str) {
        console_log(&alloc::format!("{level:?}: {message}"));
    }

    pub(crate) fn abort(reason: &str) -> ! {
        wasm_bindgen::throw_str(reason)
    }
}
