//! Links the functions that every transaction calls, so that their arguments need no allocation.
//!
//! The generated bindings copy each list into a vector of its own.

use super::Host;
use super::bindings::mortise::host::types::Bytes16;
use mortise_blob::REVISION;
use std::{mem, sync::Arc};
use wasmtime::component::{Linker, WasmList};
use wasmtime::{Result, StoreContextMut};

const MAX_KEPT_BYTES: usize = 64 << 10;

type Store<'a> = StoreContextMut<'a, Host>;
type Bytes = WasmList<u8>;

/// Replaces what the bindings have linked under these names.
pub(crate) fn link(linker: &mut Linker<Host>) -> Result<()> {
    let name = |interface| format!("mortise:host/{interface}@1.{}.0", REVISION - 1);
    linker.allow_shadowing(true);
    let mut storage = linker.instance(&name("storage"))?;
    storage.func_wrap("get", |store: Store, (key,): (Bytes,)| {
        lend(store, [key], |host, [key]| Ok((host.get_value(key)?,)))
    })?;
    storage.func_wrap("set", |store: Store, (key, value): (Bytes, Bytes)| {
        let value = Arc::from(value.as_le_slice(&store));
        lend(store, [key], |host, [key]| host.set_value(key, value))
    })?;
    storage.func_wrap("append", |store: Store, (key, item): (Bytes, Bytes)| {
        lend(store, [key, item], |host, [key, item]| host.append_item(key, item))
    })?;
    let mut hashing = linker.instance(&name("hashing"))?;
    hashing.func_wrap("blake2b128", |store: Store, (data,): (Bytes,)| -> Result<(Bytes16,)> {
        lend(store, [data], |host, [data]| Ok((host.hash_key(data)?,)))
    })
}

/// The store cannot lend its memory and its host at once, so the lists go through a buffer.
#[inline(always)]
fn lend<const N: usize, T>(
    mut store: Store,
    lists: [Bytes; N],
    borrower: impl FnOnce(&mut Host, [&[u8]; N]) -> T,
) -> T {
    let mut buffer = mem::take(&mut store.data_mut().scratch);
    buffer.clear();
    lists.iter().for_each(|list| buffer.extend_from_slice(list.as_le_slice(&store)));
    let mut rest = &buffer[..];
    let lent = lists.map(|list| rest.split_off(..list.len()).expect("each was just copied"));
    let host = store.data_mut();
    let answer = borrower(host, lent);
    if buffer.capacity() <= MAX_KEPT_BYTES {
        host.scratch = buffer;
    }
    answer
}
