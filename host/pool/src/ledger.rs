//! What the pool asks of a chain. Tests answer from a scripted one.

use std::time::Duration;

use mortise_api::{TransactionSource, ValidTransaction, ValidateTransaction};
use mortise_chain::{Chain, ChainError, ChainEvent};
use mortise_primitives::{BlockId, Extrinsic, Hash};
use tokio::sync::broadcast;

use crate::PoolError;

#[allow(missing_docs)]
pub trait Ledger: Send + Sync {
    fn best(&self) -> BlockId;
    fn finalized(&self) -> BlockId;
    /// Every block above the finalized one, on any fork.
    fn pending(&self) -> Vec<BlockId>;
    fn slot(&self) -> Duration;
    fn subscribe(&self) -> broadcast::Receiver<ChainEvent>;
    fn parent(&self, block: Hash) -> Result<Hash, PoolError>;
    fn body(&self, block: Hash) -> Result<Vec<Extrinsic>, PoolError>;
    fn spec_version(&self, block: Hash) -> Result<u32, PoolError>;
    fn validate(
        &self,
        at: Hash,
        source: TransactionSource,
        transaction: &Extrinsic,
    ) -> Result<ValidTransaction, PoolError>;

    /// The verdicts on one or more of these, from the first on. The rest need another call.
    fn validate_some(&self, at: Hash, all: &[(TransactionSource, &Extrinsic)]) -> Vec<Verdict> {
        all.iter().map(|&(source, transaction)| self.validate(at, source, transaction)).collect()
    }
}

type Verdict = Result<ValidTransaction, PoolError>;

impl Ledger for Chain {
    fn best(&self) -> BlockId {
        Chain::best(self)
    }

    fn finalized(&self) -> BlockId {
        Chain::finalized(self)
    }

    fn pending(&self) -> Vec<BlockId> {
        Chain::pending(self)
    }

    fn slot(&self) -> Duration {
        Duration::from_millis(self.best_lineage().session.slot_millis.into())
    }

    fn subscribe(&self) -> broadcast::Receiver<ChainEvent> {
        Chain::subscribe(self)
    }

    fn parent(&self, block: Hash) -> Result<Hash, PoolError> {
        Ok(self.header(&block)?.ok_or(PoolError::UnknownBlock(block))?.parent_hash)
    }

    fn body(&self, block: Hash) -> Result<Vec<Extrinsic>, PoolError> {
        Ok(self.block(&block)?.ok_or(PoolError::UnknownBlock(block))?.extrinsics)
    }

    fn spec_version(&self, block: Hash) -> Result<u32, PoolError> {
        Ok(self.runtime_version(&block)?.spec_version)
    }

    fn validate(
        &self,
        at: Hash,
        source: TransactionSource,
        transaction: &Extrinsic,
    ) -> Result<ValidTransaction, PoolError> {
        self.validate_some(at, &[(source, transaction)]).remove(0)
    }

    fn validate_some(&self, at: Hash, all: &[(TransactionSource, &Extrinsic)]) -> Vec<Verdict> {
        let calls = all.iter().map(|&(source, transaction)| ValidateTransaction {
            source,
            transaction: transaction.clone(),
            at,
        });
        let answers = self.call_all(&at, calls).unwrap_or_else(|error| vec![Err(error)]);
        let verdict = |(answer, (_, transaction))| match answer {
            Ok(Ok(valid)) => {
                self.anticipate(&at, transaction);
                Ok(valid)
            }
            Ok(Err(invalid)) => Err(PoolError::Invalid(invalid)),
            Err(error) if ChainError::is_runtime_fault(&error) => {
                Err(PoolError::Runtime(error.to_string()))
            }
            Err(error) => Err(PoolError::Chain(error)),
        };
        answers.into_iter().zip(all.iter().copied()).map(verdict).collect()
    }
}
