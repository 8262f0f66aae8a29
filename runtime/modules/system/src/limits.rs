//! The limits of a block, and the constants through which wallets read them.

use crate::System;
use mortise_framework::{Share, prelude::*};

/// How many recent block hashes are kept: enough for the longest era that a transaction can have.
pub const BLOCK_HASH_COUNT: BlockNumber = 65_536;

/// The most that one transaction may take of either limit. The rest is room for hooks and
/// inherents, so that whatever a pool accepts can get into a block.
const TRANSACTION_PERCENT: u32 = 90;

/// A kind of extrinsic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum DispatchClass {
    /// A transaction.
    Normal,
    /// Unused.
    Operational,
    /// An inherent, which is in the block whatever it weighs.
    Mandatory,
}

#[derive(Default, Encode, Decode, TypeInfo)]
pub(crate) struct PerDispatchClass<T> {
    pub(crate) normal: T,
    pub(crate) operational: T,
    pub(crate) mandatory: T,
}

#[derive(Encode, TypeInfo)]
struct BlockWeights {
    base_block: Weight,
    max_block: Weight,
    per_class: PerDispatchClass<WeightsPerClass>,
}

#[derive(Clone, Copy, Default, Encode, TypeInfo)]
struct WeightsPerClass {
    base_extrinsic: Weight,
    max_extrinsic: Option<Weight>,
    max_total: Option<Weight>,
    reserved: Option<Weight>,
}

#[derive(Encode, TypeInfo)]
struct BlockLength {
    max: PerDispatchClass<u32>,
}

#[derive(Encode, TypeInfo)]
struct RuntimeDbWeight {
    read: u64,
    write: u64,
}

impl System {
    /// The most that a transaction may weigh, its base weight included.
    pub const fn max_transaction_weight(&self) -> Weight {
        self.max_block_weight.percent(TRANSACTION_PERCENT as u64)
    }

    /// The most bytes that an encoded transaction may have.
    pub const fn max_transaction_bytes(&self) -> u32 {
        self.max_block_bytes / 100 * TRANSACTION_PERCENT
    }

    /// How much of a block this takes, by weight or by length, whichever is more.
    pub fn share(&self, weight: Weight, bytes: u32) -> Share {
        share((weight, bytes), (self.max_block_weight, self.max_block_bytes))
    }

    pub(crate) fn describe_limits(&self, description: &mut Description) {
        let transactions = WeightsPerClass {
            base_extrinsic: Weight::TRANSACTION,
            max_extrinsic: Some(self.max_transaction_weight()),
            max_total: Some(self.max_block_weight),
            reserved: Some(Weight::ZERO),
        };
        let weights = BlockWeights {
            base_block: self.on_initialize(0),
            max_block: self.max_block_weight,
            per_class: PerDispatchClass {
                normal: transactions,
                operational: transactions,
                mandatory: WeightsPerClass::default(),
            },
        };
        let bytes = self.max_block_bytes;
        let length = BlockLength {
            max: PerDispatchClass { normal: bytes, operational: bytes, mandatory: bytes },
        };
        let storage =
            RuntimeDbWeight { read: Weight::READ.as_picos(), write: Weight::WRITE.as_picos() };
        description.constant("BlockWeights", "The weight limits of a block.", &weights);
        description.constant("BlockLength", "The most bytes of extrinsics in a block.", &length);
        description.constant(
            "BlockHashCount",
            "How many block hashes are kept.",
            &BLOCK_HASH_COUNT,
        );
        description.constant("DbWeight", "The picoseconds of a read and of a write.", &storage);
        description.known_as::<BlockWeights>("frame_system::limits::BlockWeights");
        description.known_as::<BlockLength>("frame_system::limits::BlockLength");
    }
}

pub(crate) fn share(part: (Weight, u32), whole: (Weight, u32)) -> Share {
    Share::of(part.0.as_picos(), whole.0.as_picos()).max(Share::of(part.1.into(), whole.1.into()))
}
