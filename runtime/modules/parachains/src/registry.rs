//! Which parachains there are, and their code.

use crate::{Code, Error, Event, HeadData, Parachains};
use alloc::format;
use mortise_framework::{
    api::parachains::{MAX_PARACHAINS, Para, ParaId, RELAY, account_of},
    prelude::*,
};

impl Parachains {
    pub(crate) fn add(&self, id: ParaId, code: &[u8], head: &[u8]) -> Result<(), Error> {
        let mut paras = self.paras.get();
        let place = paras.binary_search_by_key(&id, |para| para.id).err().filter(|_| id != RELAY);
        let place = place.ok_or(Error::IdTaken)?;
        ensure!(paras.len() < MAX_PARACHAINS, Error::TooManyParachains);
        paras.insert(
            place,
            Para { id, code: self.store_code(id, code), next_code: None, last: None },
        );
        self.paras.set(&paras);
        self.heads.insert(&id, &head.into());
        self.events.emit(Event::Registered { para: id, account: account_of(id) });
        Ok(())
    }

    pub(crate) fn delete(&self, id: ParaId) -> Result<(), Error> {
        let para = self.para(id)?;
        self.paras.update(|paras| paras.retain(|each| each.id != id));
        self.heads.remove(&id);
        self.codes.remove(&(id, para.code));
        para.next_code.inspect(|&(code, _)| self.codes.remove(&(id, code)));
        self.dequeue(id, u32::MAX);
        self.events.emit(Event::Removed { para: id });
        Ok(())
    }

    pub(crate) fn schedule(&self, id: ParaId, code: &[u8]) -> Result<(), Error> {
        let mut paras = self.paras.get();
        let para = paras.iter_mut().find(|para| para.id == id).ok_or(Error::UnknownParachain)?;
        ensure!(Hash::of(code) != para.code, Error::SameCode);
        para.next_code.inspect(|&(replaced, _)| self.codes.remove(&(id, replaced)));
        let (code, at) = (
            self.store_code(id, code),
            mortise_system::block_number().saturating_add(self.upgrade_delay),
        );
        para.next_code = Some((code, at));
        self.paras.set(&paras);
        self.events.emit(Event::UpgradeScheduled { para: id, code, at });
        Ok(())
    }

    pub(crate) fn apply_upgrades(&self, number: BlockNumber, mut paras: Vec<Para>) -> Weight {
        let mut upgrades = 0;
        for para in &mut paras {
            if let Some((code, _)) = para.next_code.take_if(|&mut (_, at)| at <= number) {
                self.codes.remove(&(para.id, core::mem::replace(&mut para.code, code)));
                self.events.emit(Event::Upgraded { para: para.id, code });
                upgrades += 1;
            }
        }
        if upgrades > 0 {
            self.paras.set(&paras);
        }
        Weight::micros(10).plus(Weight::micros(20).times(upgrades))
    }

    fn store_code(&self, id: ParaId, code: &[u8]) -> Hash {
        let hash = Hash::of(code);
        self.codes.insert(&(id, hash), &code.into());
        hash
    }
}

/// The first parachains.
#[derive(Default, Encode, Decode, TypeInfo)]
pub struct ParachainsGenesis {
    /// The id, the validation code and the first head of each.
    pub paras: Vec<(ParaId, Code, HeadData)>,
}

impl Genesis for Parachains {
    type Genesis = ParachainsGenesis;

    fn genesis(&self, settings: ParachainsGenesis) -> Result<(), GenesisError> {
        settings.paras.iter().try_for_each(|(id, code, head)| {
            self.add(*id, code, head)
                .map_err(|error| format!("parachain {id} is refused: {error:?}"))
        })
    }
}
