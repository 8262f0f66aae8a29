//! Each block here is valid but for one thing, and `import-blocks` must name that thing.

use crate::forge::{Forge, sealed_by, slot, with_forge};
use mortise_primitives::{Block, Digest, DigestItem, Extrinsic, Hash, Progress, Slot};
use mortise_tests::{Outcome, mortise};

fn import(forge: &Forge, file: &[u8]) -> Outcome {
    let (file, base) = (forge.scratch.write("blocks", file), forge.scratch.path("importer"));
    mortise(&["import-blocks", &file, "--dev", "-d", &base, "--json"])
}

/// Imports a good first block, and a second one that `spoil` has been at.
struct Trial {
    forge: Forge,
    first: Block,
    second: Block,
}

impl Trial {
    fn new(forge: Forge) -> Self {
        let first = forge.add(forge.chain.genesis_hash(), slot(10), &[]);
        let second =
            forge.draft(first.hash, slot(20), &[forge.wallet.transfer("//Alice", 0, "//Bob")]);
        Self { first: forge.block(first), second, forge }
    }

    fn import(&self, second: Block) -> Outcome {
        import(&self.forge, &self.forge.archive(&[(self.first.clone(), None), (second, None)]))
    }

    #[track_caller]
    fn refuses(&self, cause: &str, spoil: impl FnOnce(&mut Block)) {
        let mut block = self.second.clone();
        spoil(&mut block);
        self.import(sealed_by("//Alice", block)).fails_with(cause);
    }

    /// As [`Self::refuses`], with the header's root made to match the changed body.
    #[track_caller]
    fn refuses_body(&self, cause: &str, spoil: impl FnOnce(&mut Vec<Extrinsic>)) {
        self.refuses(cause, |block| {
            spoil(&mut block.extrinsics);
            block.header.extrinsics_root = Extrinsic::root(&block.extrinsics);
        })
    }

    /// The unspoilt block goes in, so each refusal was for its own change and left nothing behind.
    fn accepts_the_original(&self) {
        let original = sealed_by("//Alice", self.second.clone());
        let hash = original.header.hash().to_string();
        assert_eq!(self.import(original).json()["best_hash"], hash);
    }
}

fn change_progress(digest: &mut Digest, change: impl FnOnce(&mut Progress)) {
    let mut progress = digest.progress().unwrap();
    let item = digest.logs.iter_mut().find(|item| **item == DigestItem::progress(&progress));
    change(&mut progress);
    *item.unwrap() = DigestItem::progress(&progress);
}

#[test]
fn a_wrong_header_is_refused_by_name() {
    with_forge(None, |forge| {
        let trial = Trial::new(forge);
        trial.import(sealed_by("//Bob", trial.second.clone())).fails_with("wrong seal");
        trial.import(trial.second.clone()).fails_with("has no seal");

        let in_slot =
            |slot| move |block: &mut Block| block.header.digest.logs[0] = DigestItem::slot(slot);
        trial.refuses("wrong slot: it is not after the parent's", in_slot(slot(10)));
        trial.refuses("wrong slot: none starts", in_slot(Slot { start_millis: 5_001 }));
        trial.refuses("has no slot", |block| drop(block.header.digest.logs.remove(0)));
        let far_off = trial.forge.draft(trial.first.header.hash(), slot(1 << 40), &[]);
        trial.refuses("is in the future", |block| *block = far_off);

        trial.refuses("wrong number", |block| block.header.number += 1);
        trial.refuses("its parent", |block| block.header.parent_hash = Hash([1; 32]));
        trial.refuses("wrong state root", |block| block.header.state_root = Hash([1; 32]));
        trial
            .refuses("wrong extrinsics root", |block| block.header.extrinsics_root = Hash([1; 32]));
        trial.refuses("wrong digest", |block| {
            block.header.digest.logs.push(DigestItem::Other(vec![]))
        });
        trial.refuses("wrong digest", |block| {
            change_progress(&mut block.header.digest, |each| each.outbound_root = Hash([1; 32]))
        });
        trial.refuses("not in the session that was announced", |block| {
            change_progress(&mut block.header.digest, |each| each.session += 1)
        });
        trial.refuses("the next session changed", |block| {
            change_progress(&mut block.header.digest, |each| each.next_session = Hash([1; 32]))
        });
        trial.accepts_the_original();
    })
}

#[test]
fn a_wrong_body_is_refused_by_name() {
    with_forge(None, |forge| {
        let trial = Trial::new(forge);
        let earlier_timestamp =
            trial.forge.draft(trial.first.header.hash(), slot(19), &[]).extrinsics;
        trial.refuses_body("Timestamp inherent is wrong", |body| {
            body[0] = earlier_timestamp[0].clone()
        });
        trial.refuses_body("Timestamp inherent is missing", |body| drop(body.drain(..2)));
        trial.refuses_body("Timestamp inherent is missing", Vec::clear);
        trial
            .refuses_body("Timestamp inherent is repeated", |body| body.insert(1, body[0].clone()));
        trial.refuses_body("Timestamp inherent is misplaced", |body| body.swap(0, 2));
        trial.refuses_body("Parachains inherent is misplaced", |body| body.swap(0, 1));
        trial.refuses_body("Parachains inherent is missing", |body| drop(body.remove(1)));
        // The version, the address and the scheme come first.
        trial.refuses_body("wrong signature", |body| body[2].0[1 + 33 + 1 + 40] ^= 1);
        trial.refuses_body("outdated", |body| body.push(body[2].clone()));
        trial.refuses_body("extrinsic 3 is refused", |body| body.push(Extrinsic(vec![0xff; 9])));
        trial.accepts_the_original();
    })
}

#[test]
fn a_wrong_justification_or_a_damaged_file_is_refused_by_name() {
    with_forge(None, |forge| {
        let id = forge.add(forge.chain.genesis_hash(), slot(1), &[]);
        let signed_by = |uri| forge.archive(&[(forge.block(id), Some(forge.justify(uri, id)))]);
        import(&forge, &signed_by("//Bob")).fails_with("wrong justification");

        let whole = signed_by("//Alice");
        let changed = |index: usize, byte| {
            let mut file = whole.clone();
            file[index] = byte;
            import(&forge, &file)
        };
        changed(0, b'M').fails_with("not written by");
        changed(14, 2).fails_with("format 2");
        changed(15, !whole[15]).fails_with("another chain");
        changed(50, 0xff).fails_with("entry 1 of the file is damaged");
        import(&forge, &whole[..whole.len() - 10]).fails_with("cut short");
        import(&forge, &[&whole[..], b"more"].concat())
            .fails_with("entry 2 of the file is damaged");
        assert_eq!(import(&forge, &whole).json()["finalized"], 1);
    })
}
