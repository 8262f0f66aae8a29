//! `archive_v1_storageDiff`: what changed between a block and an ancestor, a page at a time.

use std::{sync::Arc, vec};

use jsonrpsee::{SubscriptionCloseResponse, types::Params};
use mortise_primitives::{BlockId, Hash};
use mortise_trie::{Differences, Trie};
use serde::{Deserialize, Serialize};

use super::{TOO_MANY, send_pages};
use crate::limits::{LIST_ITEMS, at_most};
use crate::v1::storage::{Item, is_full};
use crate::v1::{params::Prefixed, serve};
use crate::{Node, error::Error, methods::Context, sink::Pending};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Request {
    hash: Prefixed<Hash>,
    #[serde(default)]
    items: Option<Vec<Filter>>,
    #[serde(default)]
    previous_hash: Option<Prefixed<Hash>>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Filter {
    key: Option<Prefixed>,
    return_type: Form,
    child_trie_key: Option<Prefixed>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Form {
    #[default]
    Value,
    Hash,
}

#[derive(Serialize)]
struct Change {
    /// What a deleted key held; otherwise what it holds now.
    #[serde(flatten)]
    item: Item,
    #[serde(rename = "type")]
    kind: &'static str,
}

pub(super) async fn storage_diff(
    params: Params<'static>,
    pending: Pending,
    context: Arc<Context>,
) -> SubscriptionCloseResponse {
    let start = || {
        let admitted = context.archive.admit(params.len_bytes())?;
        let request: Request = params.parse()?;
        at_most("items", request.items.as_ref().map_or(0, Vec::len), LIST_ITEMS)?;
        let place = pending.connection.storage_diffs.start(pending.id(), ()).ok_or(TOO_MANY)?;
        Ok((place, (admitted, request)))
    };
    let started = start();
    serve(pending, started, |sink, (admitted, request)| async move {
        let _admitted = admitted;
        let open = move |node: &Node| Diff::open(node, request);
        send_pages(&context, &sink, "storageDiff", open, Diff::next_page).await
    })
    .await
}

struct Diff {
    before: Trie,
    after: Trie,
    filters: vec::IntoIter<Filter>,
    current: Option<(Differences, Form)>,
}

impl Diff {
    fn open(node: &Node, request: Request) -> Result<Self, Error> {
        let header = |hash| node.chain.header(&hash)?.ok_or(Error::UnknownBlock(hash));
        let block = header(request.hash.0)?;
        let previous = header(request.previous_hash.map_or(block.parent_hash, |hash| hash.0))?;
        if !descends(node, block.id(), previous.id())? {
            return Err(Error::Range("the previous block is not an ancestor of the other"));
        }
        let filters = request.items.filter(|items| !items.is_empty());
        let mut filters = filters.unwrap_or_else(|| vec![Filter::default()]);
        // No state has a child trie, so none differs.
        filters.retain(|filter| filter.child_trie_key.is_none());
        Ok(Self {
            before: node.chain.state(&previous.hash())?,
            after: node.chain.state(&block.hash())?,
            filters: filters.into_iter(),
            current: None,
        })
    }

    /// A page never spans filters, which bounds the work of one that finds nothing.
    fn next_page(&mut self) -> Result<Option<Vec<Change>>, Error> {
        let (mut keys, form) = match self.current.take() {
            Some(current) => current,
            None => {
                let Some(Filter { key, return_type, .. }) = self.filters.next() else {
                    return Ok(None);
                };
                (self.after.differences(&self.before, &key.unwrap_or_default().0)?, return_type)
            }
        };
        let read = match form {
            Form::Value => Item::value,
            Form::Hash => Item::hash,
        };
        let (mut page, mut bytes) = (Vec::new(), 0);
        while !is_full(page.len(), bytes) {
            let Some(key) = keys.next_key()? else { return Ok(Some(page)) };
            let (item, kind) = match read(&self.after, &key)? {
                None => (read(&self.before, &key)?, "deleted"),
                item if self.before.value_hash(&key)?.is_some() => (item, "modified"),
                item => (item, "added"),
            };
            bytes += item.as_ref().map_or(0, Item::bytes);
            page.extend(item.map(|item| Change { item, kind }));
        }
        self.current = Some((keys, form));
        Ok(Some(page))
    }
}

fn descends(node: &Node, block: BlockId, ancestor: BlockId) -> Result<bool, Error> {
    // Asked first, since finality can take the block out of the pending forks meanwhile.
    if node.chain.descends(&block.hash, ancestor)? {
        return Ok(true);
    }
    let is_final = |it: BlockId| {
        let settled = it.number <= node.chain.finalized().number;
        Ok::<_, Error>(settled && node.chain.hash_at(it.number)? == Some(it.hash))
    };
    Ok(ancestor.number <= block.number && is_final(block)? && is_final(ancestor)?)
}
