//! `mortise inspect`: what a runtime blob is, read from the file alone.

use crate::blob::{Blob, variants};
use crate::output;
use anyhow::Context;
use mortise_executor::Executor;
use mortise_primitives::Hash;
use mortise_service::ChainSpec;
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::PathBuf;
use wasmparser::{Parser, Payload, Validator, component_types::ComponentEntityType};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The runtime's blob.
    file: PathBuf,
    /// Print the result as JSON.
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Facts {
    spec_name: String,
    spec_version: u32,
    transaction_version: u32,
    hash: String,
    bytes: usize,
    uncompressed_bytes: usize,
    /// The functions that it takes from each interface of the host.
    imports: BTreeMap<String, Vec<String>>,
    apis: Vec<String>,
    modules: Vec<Module>,
}

#[derive(Serialize)]
struct Module {
    index: u8,
    name: String,
    calls: Vec<String>,
    storage: Vec<String>,
    events: Vec<String>,
}

pub(crate) fn run(Args { file, json }: Args) -> anyhow::Result<()> {
    let code = ChainSpec::read_code(&file)?;
    let facts =
        Facts::of(&code).with_context(|| format!("{} is not a usable runtime", file.display()))?;
    if json { output::json(&facts) } else { facts.lines().iter().try_for_each(output::untrusted) }
}

impl Facts {
    fn of(code: &[u8]) -> anyhow::Result<Self> {
        let component = mortise_blob::open(code)?;
        let Blob { version, metadata, .. } = Blob::load(&Executor::from_environment(None)?, code)?;
        let names = |ty| variants(&metadata.types, ty).iter().map(|it| it.name.clone()).collect();
        let modules = metadata.pallets.iter().map(|module| Module {
            index: module.index,
            name: module.name.clone(),
            calls: names(module.calls.as_ref().map(|calls| calls.ty.id)),
            storage: Vec::from_iter(
                module.storage.iter().flat_map(|it| &it.entries).map(|item| item.name.clone()),
            ),
            events: names(module.event.as_ref().map(|events| events.ty.id)),
        });
        Ok(Self {
            spec_name: version.spec_name,
            spec_version: version.spec_version,
            transaction_version: version.transaction_version,
            hash: Hash::of(code).to_string(),
            bytes: code.len(),
            uncompressed_bytes: component.len(),
            imports: imports(&component)?,
            apis: metadata.apis.iter().map(|api| api.name.clone()).collect(),
            modules: modules.collect(),
        })
    }

    fn lines(&self) -> Vec<String> {
        let mut lines = vec![
            format!("Name     {}", self.spec_name),
            format!(
                "Version  spec {}, transaction {}",
                self.spec_version, self.transaction_version
            ),
            format!("Hash     {}", self.hash),
            format!("Size     {} bytes, {} uncompressed", self.bytes, self.uncompressed_bytes),
            format!("APIs     {}", self.apis.join(", ")),
            "Imports".into(),
        ];
        lines
            .extend(self.imports.iter().map(|(name, all)| format!("  {name}: {}", all.join(", "))));
        lines.push("Modules".into());
        for Module { index, name, calls, storage, events } in &self.modules {
            lines.push(format!("  {index:>3} {name}"));
            for (label, items) in [("calls", calls), ("storage", storage), ("events", events)] {
                if !items.is_empty() {
                    lines.push(format!("        {label}: {}", items.join(", ")));
                }
            }
        }
        lines
    }
}

fn imports(component: &[u8]) -> anyhow::Result<BTreeMap<String, Vec<String>>> {
    let types = Validator::new_with_features(mortise_blob::FEATURES).validate_all(component)?;
    let mut imports = BTreeMap::new();
    for payload in Parser::new(0).parse_all(component) {
        let Payload::ComponentImportSection(section) = payload? else { continue };
        for import in section {
            let name = import?.name.name;
            let ty = types.component_item_for_import(name).map(|item| item.ty);
            let Some(ComponentEntityType::Instance(interface)) = ty else { continue };
            for (function, item) in &types[interface].exports {
                if matches!(item.ty, ComponentEntityType::Func(_)) {
                    imports.entry(name.to_owned()).or_insert_with(Vec::new).push(function.clone());
                }
            }
        }
    }
    Ok(imports)
}
