//! Events, and the errors that they report.

use std::fmt;

use scale_info::Variant;
use scale_info::form::PortableForm;
use serde::Serialize;
use serde_json::Value;

use crate::listing::join_docs;
use crate::rpc::from_hex;
use crate::{Error, Metadata};

/// Something that happened in a block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// The index of the extrinsic that caused it, unless the block itself did.
    pub extrinsic: Option<u32>,
    /// The module that emitted it.
    pub module: String,
    /// Its name.
    pub name: String,
    /// What it says.
    pub fields: Value,
    /// Its documentation.
    pub docs: String,
    /// The error that it reports: of the extrinsic, or of a call inside it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

/// Why a call failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Failure {
    /// The module that refused, unless the error belongs to none, as `BadOrigin` does.
    pub module: Option<String>,
    /// The error's name.
    pub name: String,
    /// What else it says, or `null`.
    pub fields: Value,
    /// Its documentation.
    pub docs: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(module) = &self.module {
            write!(f, "{module}.")?;
        }
        f.write_str(&self.name)?;
        if !self.fields.is_null() {
            write!(f, " {}", self.fields)?;
        }
        if !self.docs.is_empty() {
            write!(f, ": {}", self.docs.replace('\n', " "))?;
        }
        Ok(())
    }
}

impl std::error::Error for Failure {}

impl Metadata {
    /// The events in the decoded value of `System.Events`.
    pub(crate) fn events(&self, records: &Value) -> Result<Vec<Event>, Error> {
        let events = match records {
            Value::Null => Some(Vec::new()),
            _ => records.as_array().and_then(|all| all.iter().map(|r| self.event(r)).collect()),
        };
        events.ok_or_else(|| Error::Metadata("System.Events is no list of events".to_owned()))
    }

    fn event(&self, record: &Value) -> Option<Event> {
        let (module, event) = name_and_fields(record.get("event")?)?;
        let ty = self.find_module(module).ok()?.event.as_ref()?.ty.id;
        let (variant, fields) = self.variant_of(event, ty)?;
        let failure = variant.fields.iter().enumerate().find_map(|(index, field)| {
            let value = match &field.name {
                Some(name) => fields.get(name)?,
                None if variant.fields.len() == 1 => fields,
                None => fields.get(index)?,
            };
            self.failure_in(value, field.ty.id)
        });
        let extrinsic = record["phase"]["ApplyExtrinsic"].as_u64();
        Some(Event {
            extrinsic: extrinsic.and_then(|index| index.try_into().ok()),
            module: module.to_owned(),
            name: variant.name.clone(),
            fields: fields.clone(),
            docs: join_docs(&variant.docs),
            failure,
        })
    }

    /// Goes by type rather than by the event's name, so that it finds the failure inside any
    /// module that wraps calls. Recursion follows the value, whose depth decoding has bounded.
    fn failure_in(&self, value: &Value, ty: u32) -> Option<Failure> {
        let (variant, fields) = self.variant_of(value, ty)?;
        let type_name = self.runtime.types.resolve(ty)?.path.segments.last()?;
        match (type_name.as_str(), variant.name.as_str()) {
            ("Result", "Err") => self.failure_in(fields, variant.fields.first()?.ty.id),
            ("DispatchError", "Module") => {
                Some(self.module_error(fields).unwrap_or_else(|| failure(None, variant, fields)))
            }
            ("DispatchError", _) => Some(failure(None, variant, fields)),
            _ => None,
        }
    }

    fn module_error(&self, code: &Value) -> Option<Failure> {
        let index = code["index"].as_u64()?;
        let module = self.runtime.pallets.iter().find(|each| u64::from(each.index) == index)?;
        let ty = module.error.as_ref()?.ty.id;
        let padded = from_hex(code["error"].as_str()?)?;
        let error = self.decode_next(&mut &padded[..], ty, "the error").ok()?;
        let (variant, fields) = self.variant_of(&error, ty)?;
        Some(failure(Some(&module.name), variant, fields))
    }

    fn variant_of<'v>(
        &self,
        value: &'v Value,
        ty: u32,
    ) -> Option<(&Variant<PortableForm>, &'v Value)> {
        let (name, fields) = name_and_fields(value)?;
        Some((self.variants(ty).iter().find(|variant| variant.name == name)?, fields))
    }
}

fn failure(module: Option<&str>, variant: &Variant<PortableForm>, fields: &Value) -> Failure {
    Failure {
        module: module.map(str::to_owned),
        name: variant.name.clone(),
        fields: fields.clone(),
        docs: join_docs(&variant.docs),
    }
}

/// The two halves of an enum's JSON: `"Name"` or `{"Name": fields}`.
pub(crate) fn name_and_fields(value: &Value) -> Option<(&str, &Value)> {
    match value {
        Value::String(name) => Some((name, &Value::Null)),
        _ => value.as_object()?.iter().next().map(|(name, fields)| (name.as_str(), fields)),
    }
}
