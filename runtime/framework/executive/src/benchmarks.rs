//! What `mortise bench` asks of a runtime. `export!` refers to this only in a build made for that.
//! No extrinsic leads here, so even such a blob changes no chain's state through it.

use crate::{About, Runtime};
use alloc::{
    string::{String, ToString},
    vec::Vec,
};
use codec::{DecodeAll, Encode};
use mortise_framework::{
    Cases, Dispatch, Origin, Row, Weight,
    api::{
        Call,
        benchmarks::{List, Listing, Prepare, Run, Sender},
    },
    host::hashing::blake2_128,
};
use scale_info::TypeDef;

/// What `method` answers, if it is one of the benchmarks'.
pub fn answer_benchmarks<R: Runtime>(
    about: &About,
    method: &str,
    mut input: &[u8],
) -> Option<Vec<u8>> {
    Some(match method {
        Run::METHOD => run::<R>(about, Run::decode_all(&mut input).ok()?).encode(),
        Prepare::METHOD => {
            let prepared = pass::<R>(Some(Prepare::decode_all(&mut input).ok()?)).outcome?;
            // The last hashed key is remembered, and the run must not count on it.
            blake2_128(&[0xfe; 32]);
            prepared.encode()
        }
        List::METHOD => list::<R>().encode(),
        _ => return None,
    })
}

fn pass<R: Runtime>(wanted: Option<Prepare>) -> Cases {
    let mut cases = Cases { wanted, ..Cases::default() };
    R::list_cases(&mut cases);
    cases
}

fn row<R: Runtime>(index: u8) -> &'static Row {
    R::rows().iter().find(|row| row.index == index).expect("the index is a row's")
}

fn list<R: Runtime>() -> Listing {
    let mut calls = Vec::new();
    for row in R::rows() {
        let described = row.description().calls.map(|calls| calls.type_info().type_def);
        if let Some(TypeDef::Variant(described)) = described {
            let variants = described.variants.iter();
            calls.extend(
                variants.map(|it| ([row.index, it.index], row.name.into(), it.name.into())),
            );
        }
    }
    let cases = pass::<R>(None).listed.into_iter();
    Listing {
        calls,
        cases: cases.map(|(module, label)| (row::<R>(module).name.into(), label.into())).collect(),
        transaction_weight: Weight::TRANSACTION.as_picos(),
        block_weight: R::system().max_block_weight.as_picos(),
        block_bytes: R::system().max_block_bytes,
    }
}

fn run<R: Runtime>(about: &About, run: Run) -> Result<u64, String> {
    let weight = match run {
        Run::Call(sender, call) => {
            let call = R::Call::decode_all(&mut &call[..]).map_err(|error| error.to_string())?;
            let weight = call.weight();
            let origin = match sender {
                Sender::Root => Origin::Root,
                Sender::Signed(who) => Origin::Signed(who),
                Sender::Inherent => Origin::Inherent,
                Sender::Unsigned => Origin::Unsigned,
            };
            call.dispatch(origin).map_err(|error| about.error_name(error))?;
            weight
        }
        Run::Hooks(module, number) => {
            let module = row::<R>(module).module;
            let weight = module.on_initialize(number);
            module.on_finalize(number);
            weight
        }
    };
    Ok(weight.as_picos())
}
