//! What a runtime offers, for people to read.

use std::fmt;

use mortise_scale_json::type_name;
use scale_info::Variant;
use scale_info::form::PortableForm;
use serde::Serialize;

use crate::metadata::ModuleMetadata;
use crate::storage::{Layout, stored_items};
use crate::{Error, Metadata};

/// One module of a runtime.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Module {
    /// Its name.
    pub name: String,
    /// Its documentation.
    pub docs: String,
    /// What a transaction can ask of it.
    pub calls: Vec<Item>,
    /// What it stores.
    pub storage: Vec<Item>,
    /// What is fixed until the next upgrade.
    pub constants: Vec<Item>,
}

/// A call, a storage item or a constant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Item {
    /// Its name.
    pub name: String,
    /// The arguments of a call, or the keys of a map.
    pub parameters: Vec<Parameter>,
    /// The type of its value. A call has none.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub ty: Option<String>,
    /// Its documentation.
    pub docs: String,
}

/// An argument or a key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name.
    pub name: String,
    /// The name of its type.
    #[serde(rename = "type")]
    pub ty: String,
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name, self.ty)
    }
}

impl Metadata {
    /// Every module, in the runtime's order.
    pub fn modules(&self) -> Vec<Module> {
        self.runtime.pallets.iter().map(|module| self.describe(module)).collect()
    }

    /// The module with this name.
    pub fn module(&self, name: &str) -> Result<Module, Error> {
        Ok(self.describe(self.find_module(name)?))
    }

    fn describe(&self, module: &ModuleMetadata) -> Module {
        let item = |name: &str, parameters, ty: Option<u32>, docs| Item {
            name: name.to_owned(),
            parameters,
            ty: ty.map(|ty| type_name(ty, &self.runtime.types)),
            docs: join_docs(docs),
        };
        let calls = self.calls(module).iter();
        let calls = calls.map(|call| item(&call.name, self.parameters(call), None, &call.docs));
        let storage = stored_items(module).iter().map(|entry| {
            let layout = Layout::of(entry, &self.runtime.types);
            item(&entry.name, self.keys(&layout), Some(layout.value), &entry.docs)
        });
        let constants = module.constants.iter();
        let constants =
            constants.map(|each| item(&each.name, vec![], Some(each.ty.id), &each.docs));
        Module {
            name: module.name.clone(),
            docs: join_docs(&module.docs),
            calls: calls.collect(),
            storage: storage.collect(),
            constants: constants.collect(),
        }
    }

    pub(crate) fn parameters(&self, call: &Variant<PortableForm>) -> Vec<Parameter> {
        let fields = call.fields.iter();
        fields
            .map(|field| self.parameter(field.name.as_deref().unwrap_or("_"), field.ty.id))
            .collect()
    }

    pub(crate) fn keys(&self, layout: &Layout) -> Vec<Parameter> {
        layout.keys.iter().map(|&(_, ty)| self.parameter("key", ty)).collect()
    }

    fn parameter(&self, name: &str, ty: u32) -> Parameter {
        Parameter { name: name.to_owned(), ty: type_name(ty, &self.runtime.types) }
    }
}

pub(crate) fn join_docs(lines: &[String]) -> String {
    lines.iter().map(|line| line.trim()).collect::<Vec<_>>().join("\n")
}
