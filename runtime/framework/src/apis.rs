//! Runtime APIs. One list of methods serves to answer a call, to fill in the runtime version and
//! to write the metadata, so the three cannot disagree.

use crate::describe;
use alloc::{format, vec::Vec};
use codec::{Decode, DecodeAll, Encode};
use mortise_api::Api;
use mortise_host_functions::log;
use scale_info::{MetaType, TypeDef, TypeInfo, meta_type};

/// An API, for the metadata.
#[non_exhaustive]
pub struct ApiDescription {
    /// Its name and version.
    pub api: Api,
    /// What it is for.
    pub docs: &'static str,
    /// Its methods.
    pub methods: Vec<MethodDescription>,
}

/// A method of an API, for the metadata.
#[non_exhaustive]
pub struct MethodDescription {
    /// The name, without the API's.
    pub name: &'static str,
    /// What it does.
    pub docs: &'static str,
    /// The name and type of each argument.
    pub inputs: Vec<(&'static str, MetaType)>,
    /// The type of the answer.
    pub output: MetaType,
}

/// What [`Hooks::serve`](crate::Hooks::serve) lists its methods to.
pub struct Apis<'a>(Task<'a>);

enum Task<'a> {
    Describe(Vec<ApiDescription>),
    Answer { method: &'a str, input: &'a [u8], wanted: Option<&'a str>, output: Option<Vec<u8>> },
}

impl<'a> Apis<'a> {
    /// The APIs that `list` lists.
    pub fn describe(list: impl FnOnce(&mut Self)) -> Vec<ApiDescription> {
        describe::want();
        let mut apis = Self(Task::Describe(Vec::new()));
        list(&mut apis);
        match apis.0 {
            Task::Describe(described) => described,
            Task::Answer { .. } => Vec::new(),
        }
    }

    /// What `method` answers to `input`, if `list` lists it.
    pub fn answer(
        method: &'a str,
        input: &'a [u8],
        list: impl FnOnce(&mut Self),
    ) -> Option<Vec<u8>> {
        let mut apis = Self(Task::Answer { method, input, wanted: None, output: None });
        list(&mut apis);
        match apis.0 {
            Task::Answer { output, .. } => output,
            Task::Describe(_) => None,
        }
    }

    /// Opens an API. The methods that follow belong to it.
    pub fn api(&mut self, api: Api, docs: &'static str) {
        match &mut self.0 {
            Task::Describe(apis) if describe::is_wanted() => {
                apis.push(ApiDescription { api, docs, methods: Vec::new() });
            }
            Task::Describe(_) => {}
            Task::Answer { method, wanted, .. } => {
                *wanted = method.strip_prefix(api.name).and_then(|rest| rest.strip_prefix('_'));
            }
        }
    }

    /// Lists a method. `I` is the tuple of its arguments, and `arguments` has their names.
    pub fn method<I, O>(
        &mut self,
        name: &'static str,
        arguments: &[&'static str],
        docs: &'static str,
        answer: impl FnOnce(I) -> O,
    ) where
        I: Decode + TypeInfo + 'static,
        O: Encode + TypeInfo + 'static,
    {
        if describe::is_wanted() {
            self.describe_method(name, arguments, docs, meta_type::<I>(), meta_type::<O>());
        }
        self.undescribed_method(name, answer);
    }

    /// Lists a method that the metadata leaves out, because its types have no description.
    pub fn undescribed_method<I: Decode, O: Encode>(
        &mut self,
        name: &'static str,
        answer: impl FnOnce(I) -> O,
    ) {
        if let Task::Answer { method, input, wanted, output: output @ None } = &mut self.0
            && *wanted == Some(name)
        {
            let input = I::decode_all(&mut &**input).unwrap_or_else(|_| bad_input(method));
            *output = Some(answer(input).encode());
        }
    }

    fn describe_method(
        &mut self,
        name: &'static str,
        arguments: &[&'static str],
        docs: &'static str,
        input: MetaType,
        output: MetaType,
    ) {
        let Task::Describe(apis) = &mut self.0 else { return };
        let inputs = match input.type_info().type_def {
            TypeDef::Tuple(tuple) if tuple.fields.len() == arguments.len() => {
                arguments.iter().copied().zip(tuple.fields).collect()
            }
            _ => panic!("the input of `{name}` must be a tuple with a name for each part"),
        };
        let api = apis.last_mut().expect("`Apis::api` comes before its methods");
        api.methods.push(MethodDescription { name, docs, inputs, output });
    }
}

fn bad_input(method: &str) -> ! {
    log::abort(&format!("the input of {method} does not decode"))
}
