//! A file of blocks, for moving a chain between nodes. One block is in memory at a time.
//!
//! The file is [`MAGIC`], a version byte and the genesis hash; then for each block its length as four
//! little-endian bytes and the SCALE of the block and its optional justification; then a zero length.

use codec::{DecodeAll, Encode};
use mortise_chain::{Chain, ChainError, FinalizeError, ImportError, Imported, Warrant};
use mortise_driver::Clock;
use mortise_primitives::{Block, BlockId, BlockNumber, Hash, Justification};
use std::{
    io::{self, Read, Write},
    ops::RangeInclusive,
};

/// The first bytes of a file of blocks.
pub const MAGIC: &[u8; 14] = b"mortise-blocks";
const VERSION: u8 = 1;
/// A block and room for its justification.
const MAX_ENTRY_BYTES: usize = Block::MAX_BYTES + 1024;

/// Why blocks were not exported or imported. Those before the failure stay imported.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file could not be read or written.
    #[error(transparent)]
    Io(io::Error),
    /// The file ends before its end mark.
    #[error("the file is cut short")]
    Truncated,
    /// The file does not start with [`MAGIC`].
    #[error("the file was not written by `mortise export-blocks`")]
    NotBlocks,
    /// A later release wrote the file.
    #[error("the file has format {0}, and this release reads {VERSION}")]
    Version(u8),
    /// The file holds the blocks of another genesis.
    #[error("the file holds another chain (genesis {0}); give its chain spec with --chain")]
    OtherChain(Hash),
    /// An entry is too long or does not decode.
    #[error("entry {0} of the file is damaged")]
    Damaged(u64),
    /// The range reaches past the best block.
    #[error("the chain has no block #{0}")]
    NoBlock(BlockNumber),
    /// The range starts among the blocks that a warp sync passed.
    #[error("this node was warp synced, and has no block before #{0}; export with --from {0}")]
    Warped(BlockNumber),
    /// The chain would not take a block.
    #[error("block {0} is refused: {1}")]
    Refused(BlockId, ImportError),
    /// The chain would not take a block's justification.
    #[error("block {0} is not finalized: {1}")]
    NotFinalized(BlockId, FinalizeError),
    /// The database failed.
    #[error(transparent)]
    Chain(#[from] ChainError),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Truncated } else { Self::Io(error) }
    }
}

/// Writes these blocks of the best chain, telling `progress` of each.
pub fn export(
    chain: &Chain,
    numbers: RangeInclusive<BlockNumber>,
    mut file: impl Write,
    mut progress: impl FnMut(BlockId),
) -> Result<(), Error> {
    let earliest = chain.earliest()?;
    if earliest > 1 && *numbers.start() < earliest {
        return Err(Error::Warped(earliest));
    }
    file.write_all(&(MAGIC, VERSION, chain.genesis_hash()).encode())?;
    for number in numbers {
        let hash = chain.hash_at(number)?.ok_or(Error::NoBlock(number))?;
        let block = chain.block(&hash)?.ok_or(Error::NoBlock(number))?;
        let entry = (block, chain.justification(&hash)?).encode();
        file.write_all(&(entry.len() as u32).to_le_bytes())?;
        file.write_all(&entry)?;
        progress(BlockId { hash, number });
    }
    file.write_all(&0u32.to_le_bytes())?;
    Ok(file.flush()?)
}

/// Checks, executes and stores every block of a file, telling `progress` of each new one.
pub fn import(chain: &Chain, file: impl Read, progress: impl FnMut(BlockId)) -> Result<(), Error> {
    let outcome = import_entries(chain, file, progress);
    chain.sync()?;
    outcome
}

fn import_entries(
    chain: &Chain,
    mut file: impl Read,
    mut progress: impl FnMut(BlockId),
) -> Result<(), Error> {
    if take(&mut file).ok().as_ref() != Some(MAGIC) {
        return Err(Error::NotBlocks);
    }
    let [version] = take(&mut file)?;
    if version != VERSION {
        return Err(Error::Version(version));
    }
    let genesis = Hash(take(&mut file)?);
    if genesis != chain.genesis_hash() {
        return Err(Error::OtherChain(genesis));
    }
    for index in 1.. {
        let length = u32::from_le_bytes(take(&mut file)?) as usize;
        match length {
            0 if file.read(&mut [0])? == 0 => break,
            1..=MAX_ENTRY_BYTES => {}
            _ => return Err(Error::Damaged(index)),
        }
        let mut entry = vec![0; length];
        file.read_exact(&mut entry)?;
        let (block, justification) = decode(&entry).ok_or(Error::Damaged(index))?;
        let id = block.header.id();
        if add(chain, block, justification)? == Imported::New {
            progress(id);
        }
    }
    Ok(())
}

fn add(chain: &Chain, block: Block, proof: Option<Justification>) -> Result<Imported, Error> {
    let id = block.header.id();
    let warrant = proof
        .as_ref()
        .map_or(Warrant::Clock { now_millis: Clock::System.now_millis() }, Warrant::Justified);
    let imported = chain.import(block, warrant).map_err(|error| Error::Refused(id, error))?;
    if let Some(justification) = proof.filter(|_| id.number > chain.finalized().number) {
        chain.finalize(&id.hash, &justification).map_err(|error| Error::NotFinalized(id, error))?;
    }
    Ok(imported)
}

fn decode(mut entry: &[u8]) -> Option<(Block, Option<Justification>)> {
    let block = Block::decode_untrusted(&mut entry).ok()?;
    let justification = Option::<Vec<u8>>::decode_all(&mut entry).ok()?;
    let justification = justification.map(|bytes| Justification::decode_all(&mut bytes.as_slice()));
    Some((block, justification.transpose().ok()?))
}

fn take<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}
