//! A runtime blob that is loaded and has described itself, with no chain around it.

use anyhow::{Context, bail};
use codec::{DecodeAll, DecodeLimit, Encode};
use frame_metadata::{RuntimeMetadata, RuntimeMetadataPrefixed, v15::RuntimeMetadataV15};
use mortise_api::RuntimeVersion;
use mortise_chain::GenesisRuntime;
use mortise_executor::{Executor, Purpose, Runtime};
use mortise_trie::{Overlay, Trie};
use scale_info::{PortableRegistry, TypeDef, Variant, form::PortableForm};

/// Metadata is lists within lists, a few deep.
const MAX_METADATA_DEPTH: u32 = 32;

pub(crate) struct Blob {
    pub(crate) runtime: Runtime,
    pub(crate) version: RuntimeVersion,
    pub(crate) metadata: RuntimeMetadataV15,
}

impl Blob {
    /// Checks and compiles `code` as a node does.
    pub(crate) fn load(executor: &Executor, code: &[u8]) -> anyhow::Result<Self> {
        let version = GenesisRuntime::load(executor, code)?.version;
        let runtime = executor.load(code)?;
        let answer = runtime
            .instance(Overlay::new(Trie::in_memory()), Purpose::Query)
            .call("Metadata_metadata_at_version", &15u32.encode())
            .context("it gives no metadata")?;
        let bytes = Option::<Vec<u8>>::decode_all(&mut &answer[..]).ok().flatten();
        let bytes = bytes.context("it has no metadata of version 15")?;
        match DecodeLimit::decode_all_with_depth_limit(MAX_METADATA_DEPTH, &mut &bytes[..]) {
            Ok(RuntimeMetadataPrefixed(_, RuntimeMetadata::V15(metadata))) => {
                Ok(Self { runtime, version, metadata })
            }
            _ => bail!("its metadata does not decode as version 15"),
        }
    }
}

/// None, unless `ty` is an enum.
pub(crate) fn variants(types: &PortableRegistry, ty: Option<u32>) -> &[Variant<PortableForm>] {
    match ty.and_then(|ty| types.resolve(ty)).map(|ty| &ty.type_def) {
        Some(TypeDef::Variant(choices)) => &choices.variants,
        _ => &[],
    }
}
