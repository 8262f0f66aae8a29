//! How long a transaction stays valid, in Substrate's two-byte encoding.

use alloc::{boxed::Box, format, vec, vec::Vec};
use codec::{Decode, Encode, Input, Output};
use mortise_framework::{describe, primitives::BlockNumber};
use scale_info::{Field, Type, TypeInfo, Variant, meta_type};

/// The blocks in which a transaction is valid.
///
/// A mortal era repeats every `period` blocks. The transaction signs the hash of the block at which
/// its own repetition starts, so its signature fails in any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Era(Option<Mortal>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Mortal {
    period: u32,
    phase: u32,
}

/// The phase has twelve bits, so a longer period counts it in steps.
fn phase_step(period: u32) -> u32 {
    (period >> 12).max(1)
}

impl Era {
    /// Valid for good.
    pub const IMMORTAL: Self = Self(None);

    /// Valid for `period` blocks from about block `from`. The period is rounded up to a power of
    /// two, from 4 to 65,536.
    pub fn mortal(period: u32, from: BlockNumber) -> Self {
        let period = period.clamp(4, 1 << 16).next_power_of_two();
        let step = phase_step(period);
        Self(Some(Mortal { period, phase: from % period / step * step }))
    }

    /// The block whose hash a transaction must have signed to be valid in block `number`.
    pub fn birth(self, number: BlockNumber) -> BlockNumber {
        self.0.map_or(0, |Mortal { period, phase }| {
            number.saturating_sub(phase) / period * period + phase
        })
    }

    /// For how many blocks from `number` on the transaction stays valid.
    pub(crate) fn longevity(self, number: BlockNumber) -> u64 {
        self.0.map_or(u64::MAX, |Mortal { period, .. }| {
            (u64::from(self.birth(number)) + u64::from(period)).saturating_sub(number.into())
        })
    }
}

impl Encode for Era {
    fn encode_to<O: Output + ?Sized>(&self, output: &mut O) {
        match self.0 {
            None => output.push_byte(0),
            Some(Mortal { period, phase }) => {
                let bits = (period.ilog2() - 1) | (phase / phase_step(period)) << 4;
                output.write(&bits.to_le_bytes()[..2]);
            }
        }
    }
}

impl Decode for Era {
    fn decode<I: Input>(input: &mut I) -> Result<Self, codec::Error> {
        let low = input.read_byte()?;
        if low == 0 {
            return Ok(Self::IMMORTAL);
        }
        let bits = u32::from(u16::from_le_bytes([low, input.read_byte()?]));
        let period = 2 << (bits & 0xf);
        let phase = (bits >> 4) * phase_step(period);
        if period < 4 || phase >= period {
            return Err("the era's period or phase is out of range".into());
        }
        Ok(Self(Some(Mortal { period, phase })))
    }
}

/// Clients expect a variant for each first byte: `Immortal`, then `Mortal1` to `Mortal255`.
impl TypeInfo for Era {
    type Identity = Self;

    fn type_info() -> Type {
        let mut variants = vec![Variant::new("Immortal", Vec::new(), 0, Vec::new())];
        for index in 1..=u8::MAX {
            // Names must be static. Leaking 2 kB for each metadata call keeps them out of the blob.
            let name: &str = Box::leak(format!("Mortal{index}").into_boxed_str());
            let second_byte = Field::new(None, meta_type::<u8>(), None, Vec::new());
            variants.push(Variant::new(name, vec![second_byte], index, Vec::new()));
        }
        describe::variants("sp_runtime::generic::era::Era", variants)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use codec::DecodeAll;

    /// The bytes are what `@polkadot/types` makes of the same period and block.
    #[test]
    fn eras_encode_as_clients_encode_them() {
        assert_eq!(Era::mortal(64, 42).encode(), [0xa5, 0x02]);
        assert_eq!(Era::mortal(32_768, 20_000).encode(), [0x4e, 0x9c]);
    }

    #[test]
    fn every_era_that_decodes_has_one_encoding_and_a_birth_within_its_period() {
        let decoded = (0..=u16::MAX).map(u16::to_le_bytes).filter_map(|bytes| {
            let era = Era::decode_all(&mut &bytes[..]).ok()?;
            assert_eq!(era.encode(), bytes);
            for number in [70_000, BlockNumber::MAX] {
                assert!(number - era.birth(number) < era.0?.period);
            }
            Some(era)
        });
        // Each period from 4 to 4,096 with every phase, and the four longer ones with 4,096 each.
        assert_eq!(decoded.count(), (8_192 - 4) + 4 * 4_096);
    }
}
