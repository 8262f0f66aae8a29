//! `validate_block`: the rules that a node holds a header to, and then the block's execution.

use crate::{About, Runtime, block};
use alloc::vec::Vec;
use codec::{DecodeAll, Encode};
use mortise_framework::{
    api::{
        Call,
        parachains::{BlockInput, Effects, Head, MAIL_KEY, Message, ValidateBlock},
    },
    ensure,
    host::{
        log,
        signatures::{self, Scheme},
        storage,
    },
    primitives::{Hash, PENDING_CODE_KEY},
};

/// Answers the one method that `mortise build --parachain` adds.
pub fn answer_parachain<R: Runtime>(
    about: &About,
    method: &str,
    mut input: &[u8],
) -> Option<Vec<u8>> {
    if method != ValidateBlock::METHOD {
        return None;
    }
    let call = ValidateBlock::decode_all(&mut input).or(Err("the call does not decode"));
    Some(
        call.and_then(|call| validate::<R>(about, call))
            .unwrap_or_else(|why| log::abort(why))
            .encode(),
    )
}

fn validate<R: Runtime>(about: &About, call: ValidateBlock) -> Result<Effects, &'static str> {
    let ValidateBlock { code, parent: parent_hash, collator, input } = call;
    let input = BlockInput::decode_all(&mut &input[..]).or(Err("the block does not decode"))?;
    let BlockInput { parent, mut block, new_code } = input;
    // Before any work, or anybody could have a block run on a state of their own making.
    ensure!(Hash::of(&parent.encode()) == parent_hash, "the input has another head");
    let header = block.header.clone();
    ensure!(header.parent_hash == parent.header.hash(), "the block does not extend the head");
    ensure!(storage::root() == parent.header.state_root.0, "the witness is of another state");
    let slot = header.digest.slot().or(Err("the block has no slot"))?;
    ensure!(parent.header.digest.slot().is_ok_and(|it| it < slot), "the slot is not later");
    ensure!(header.digest.forced_session() == Ok(None), "a parachain has no forced sessions");
    let seal = block.header.digest.take_seal().or(Err("the block has no seal"))?;
    let author = parent.session.author(slot).ok_or("no slot starts then")?;
    let (unsealed, key) = (block.header.hash(), &parent.session.validators[author].seal);
    ensure!(signatures::verify(Scheme::Ed25519, &seal, &unsealed.0, key), "the seal does not hold");
    ensure!(collator == *key, "the receipt is not the author's");

    let expected = (code != parent.code).then_some(code);
    ensure!(new_code.as_deref().map(Hash::of) == expected, "the block has the wrong new code");
    // As a chain spec's substitute does, it finds itself pending and takes over.
    new_code.inspect(|code| storage::set(PENDING_CODE_KEY, code));
    block::execute::<R>(about, block);

    // Another block's is left over from a runtime that had a mailbox.
    let (stored, number) = (storage::get(MAIL_KEY), header.number.encode());
    let mail = stored
        .as_ref()
        .and_then(|it| it.strip_prefix(&number[..]))
        .map(|mut it| DecodeAll::decode_all(&mut it));
    let (taken, sent): (Vec<Message>, _) =
        mail.transpose().or(Err("the mail does not decode"))?.unwrap_or_default();
    let session = match header.number == parent.session.last_block {
        true => header.digest.next_session().or(Err("the session ends without a successor"))?,
        false => parent.session,
    };
    Ok(Effects {
        parent: parent_hash,
        head: Head { header, session, code }.encode(),
        time: slot.start_millis,
        taken: taken.len() as u32,
        taken_hash: Hash::of(&taken.encode()),
        sent,
    })
}
