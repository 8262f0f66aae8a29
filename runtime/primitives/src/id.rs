//! The two 32-byte names: of data, and of accounts.

use codec::{Decode, Encode};
use core::fmt;
use mortise_host_functions::hashing::blake2_256;
use scale_info::{Path, Type, TypeInfo, build::Fields};

macro_rules! bytes32 {
    ($(#[$doc:meta])* $name:ident, known to clients as $path:literal $client_name:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
        pub struct $name(pub [u8; 32]);

        impl From<[u8; 32]> for $name {
            fn from(bytes: [u8; 32]) -> Self {
                Self(bytes)
            }
        }

        impl AsRef<[u8]> for $name {
            fn as_ref(&self) -> &[u8] {
                &self.0
            }
        }

        /// Hex with `0x`. The alternate form, `{:#}`, keeps only the two ends.
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                let [a, b, .., y, z] = self.0;
                if f.alternate() {
                    return write!(f, "0x{a:02x}{b:02x}…{y:02x}{z:02x}");
                }
                f.write_str("0x")?;
                self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                write!(f, "{self}")
            }
        }

        impl TypeInfo for $name {
            type Identity = Self;

            fn type_info() -> Type {
                Type::builder().path(Path::new($client_name, $path)).composite(
                    Fields::unnamed().field(|field| field.ty::<[u8; 32]>().type_name("[u8; 32]")),
                )
            }
        }
    };
}

bytes32! {
    /// A 256-bit hash: Blake2b, unless its place says Keccak.
    Hash, known to clients as "primitive_types" "H256"
}

bytes32! {
    /// An sr25519 or ed25519 public key, or the hash of an ecdsa one.
    AccountId, known to clients as "sp_core::crypto" "AccountId32"
}

impl Hash {
    /// The Blake2-256 of `data`.
    pub fn of(data: &[u8]) -> Self {
        Self(blake2_256(data))
    }
}
