//! Compares weights, which no metadata lists, by asking both runtimes about each call with the same
//! made-up arguments.

use super::interface::{choices, modules, pair};
use super::report::{Area, Level, Report};
use super::sample::sample;
use crate::blob::Blob;
use codec::{Compact, Decode, Encode};
use mortise_executor::Purpose;
use mortise_primitives::Extrinsic;
use mortise_trie::{Overlay, Trie};
use scale_info::{Variant, form::PortableForm};

const UNSIGNED_VERSION_4: u8 = 4;
const PICOS_PER_MICRO: f64 = 1e6;

/// Each runtime comes with a state that it can read.
pub(super) fn compare(old: (&Blob, &Trie), new: (&Blob, &Trie), report: &mut Report) {
    let (before, after) = (&old.0.metadata, &new.0.metadata);
    for (name, was, is) in modules(before, after) {
        let calls = (choices(before, was, Area::Calls), choices(after, is, Area::Calls));
        for (call, old_call, new_call) in pair(calls.0, calls.1, |call| &call.name) {
            let from = was.zip(old_call).and_then(|(it, call)| micros(old, it.index, call));
            let to = is.zip(new_call).and_then(|(it, call)| micros(new, it.index, call));
            let text = match (from, to) {
                (Some(from), Some(to)) if from != to => format!("{from} µs became {to} µs"),
                (None, Some(to)) if old_call.is_none() => format!("{to} µs"),
                _ => continue,
            };
            report.add(Level::Change, Area::Weights, &format!("{name}.{call}"), text);
        }
    }
}

/// `None` from a runtime without fees, or one that refuses the arguments.
fn micros((blob, state): (&Blob, &Trie), module: u8, call: &Variant<PortableForm>) -> Option<f64> {
    let arguments = sample(&blob.metadata.types, call.fields.iter().map(|field| field.ty.id))?;
    let extrinsic = Extrinsic([&[UNSIGNED_VERSION_4, module, call.index], &arguments[..]].concat());
    let mut instance = blob.runtime.instance(Overlay::new(state.clone()), Purpose::Query);
    let info =
        instance.call("TransactionPaymentApi_query_info", &(extrinsic, 0u32).encode()).ok()?;
    Some(Compact::<u64>::decode(&mut &info[..]).ok()?.0 as f64 / PICOS_PER_MICRO)
}
