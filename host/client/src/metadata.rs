//! A runtime's description of itself, and the calls and constants in it. `MAX_BYTES` bounds it.

use codec::DecodeAll;
use frame_metadata::v15::{PalletMetadata, RuntimeMetadataV15};
use frame_metadata::{META_RESERVED, RuntimeMetadata, RuntimeMetadataPrefixed};
use mortise_primitives::Balance;
use mortise_scale_json::{Accounts, Token, find_named};
use scale_info::form::PortableForm;
use scale_info::{TypeDef, Variant};
use serde_json::Value;

use crate::{Error, Parameter};

const MAX_BYTES: usize = 16 << 20;

pub(crate) type ModuleMetadata = PalletMetadata<PortableForm>;

/// The calls, storage, constants and events of one runtime.
///
/// Every name given to it is matched whatever its case and underscores.
#[derive(Debug)]
pub struct Metadata {
    pub(crate) runtime: RuntimeMetadataV15,
    accounts: Accounts,
}

impl Metadata {
    /// Reads metadata of version 15, with its `meta` prefix.
    pub fn decode(mut bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > MAX_BYTES {
            return Err(Error::Metadata(format!("it is over {} MiB", MAX_BYTES >> 20)));
        }
        match RuntimeMetadataPrefixed::decode_all(&mut bytes) {
            Ok(RuntimeMetadataPrefixed(META_RESERVED, RuntimeMetadata::V15(runtime))) => {
                Ok(Self { runtime, accounts: Accounts::default() })
            }
            _ => Err(Error::Metadata("it does not decode as version 15".to_owned())),
        }
    }

    /// Sets how accounts are read and written.
    pub fn with_accounts(self, accounts: Accounts) -> Self {
        Self { accounts, ..self }
    }

    /// The encoding of a call, given its arguments in order.
    pub fn call(&self, module: &str, call: &str, args: &[Value]) -> Result<Vec<u8>, Error> {
        Ok(self.call_in(None, module, call, args)?.0)
    }

    /// [`Self::call`], with balances written as amounts of `token`. It also gives each of those.
    pub fn call_in(
        &self,
        token: Option<&Token>,
        module: &str,
        call: &str,
        args: &[Value],
    ) -> Result<(Vec<u8>, Vec<Balance>), Error> {
        let module = self.find_module(module)?;
        let call = find(self.calls(module), call, |call| &call.name, &module.name, "call")?;
        let item = format!("{}.{}", module.name, call.name);
        let parameters = self.parameters(call);
        if args.len() != parameters.len() {
            return Err(wrong_count(item, &parameters, args.len()));
        }
        let (mut encoded, mut amounts) = (vec![module.index, call.index], Vec::new());
        for ((field, parameter), arg) in call.fields.iter().zip(parameters).zip(args) {
            let wrong =
                |cause| Error::Encode { item: format!("{item}({})", parameter.name), cause };
            let argument = self.accounts.encode_argument(arg, field, &self.runtime.types, token);
            let (bytes, found) = argument.map_err(wrong)?;
            encoded.extend(bytes);
            amounts.extend(found);
        }
        Ok((encoded, amounts))
    }

    /// The two bytes that a call starts with, for those who encode its arguments themselves.
    pub fn call_index(&self, module: &str, call: &str) -> Result<[u8; 2], Error> {
        let module = self.find_module(module)?;
        let call = find(self.calls(module), call, |call| &call.name, &module.name, "call")?;
        Ok([module.index, call.index])
    }

    /// An encoded call as JSON: the form in which it is an argument of another call.
    pub fn decode_call(&self, call: &[u8]) -> Result<Value, Error> {
        self.decode_all(call, self.runtime.extrinsic.call_ty.id, "the call")
    }

    /// The value of a constant.
    pub fn constant(&self, module: &str, name: &str) -> Result<Value, Error> {
        let module = self.find_module(module)?;
        let constant = find(&module.constants, name, |item| &item.name, &module.name, "constant")?;
        let item = format!("{}.{}", module.name, constant.name);
        self.decode_all(&constant.value, constant.ty.id, &item)
    }

    pub(crate) fn find_module(&self, name: &str) -> Result<&ModuleMetadata, Error> {
        find(&self.runtime.pallets, name, |module| &module.name, "the runtime", "module")
    }

    pub(crate) fn calls(&self, module: &ModuleMetadata) -> &[Variant<PortableForm>] {
        module.calls.as_ref().map_or(&[], |calls| self.variants(calls.ty.id))
    }

    /// None, unless `ty` is an enum.
    pub(crate) fn variants(&self, ty: u32) -> &[Variant<PortableForm>] {
        match self.runtime.types.resolve(ty).map(|ty| &ty.type_def) {
            Some(TypeDef::Variant(def)) => &def.variants,
            _ => &[],
        }
    }

    pub(crate) fn encode(&self, json: &Value, ty: u32, item: &str) -> Result<Vec<u8>, Error> {
        let encoded = self.accounts.encode(json, ty, &self.runtime.types);
        encoded.map_err(|cause| Error::Encode { item: item.to_owned(), cause })
    }

    pub(crate) fn decode_next(
        &self,
        input: &mut &[u8],
        ty: u32,
        item: &str,
    ) -> Result<Value, Error> {
        let decoded = self.accounts.decode(input, ty, &self.runtime.types);
        decoded.map_err(|cause| Error::Decode { item: item.to_owned(), cause })
    }

    pub(crate) fn decode_all(&self, mut input: &[u8], ty: u32, item: &str) -> Result<Value, Error> {
        let value = self.decode_next(&mut input, ty, item)?;
        match input.len() {
            0 => Ok(value),
            bytes => Err(Error::TrailingBytes { item: item.to_owned(), bytes }),
        }
    }
}

pub(crate) fn find<'a, T>(
    items: &'a [T],
    wanted: &str,
    name: fn(&T) -> &str,
    owner: &str,
    kind: &'static str,
) -> Result<&'a T, Error> {
    find_named(items, wanted, name).ok_or_else(|| {
        let known = items.iter().map(name).collect::<Vec<_>>().join(", ");
        let known = if items.is_empty() { "none".to_owned() } else { known };
        Error::Unknown { owner: owner.to_owned(), kind, name: wanted.to_owned(), known }
    })
}

pub(crate) fn wrong_count(item: String, parameters: &[Parameter], found: usize) -> Error {
    let expected = parameters.iter().map(Parameter::to_string).collect::<Vec<_>>().join(", ");
    Error::Arguments { item, expected, found }
}
