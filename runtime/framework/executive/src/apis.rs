//! The standard runtime APIs. `mortise-api` says what a host expects of each.

use crate::{
    About, Runtime, Version, block, genesis,
    metadata::{self, OpaqueMetadata},
    payment, rehearsal,
    transaction::{self, Purpose},
};
use alloc::vec::Vec;
use mortise_framework::{
    ApiDescription, Apis, DispatchError,
    api::{
        Api, Applied, InvalidTransaction, Refusal, RuntimeVersion, TransactionSource,
        TransactionValidityError,
    },
    primitives::Extrinsic,
};

/// Runs the runtime API `method` of `R`.
pub fn answer<R: Runtime>(about: &About, method: &str, input: &[u8]) -> Option<Vec<u8>> {
    Apis::answer(method, input, |apis| serve::<R>(about, apis))
}

pub(crate) fn describe<R: Runtime>(version: Version) -> Vec<ApiDescription> {
    Apis::describe(|apis| serve::<R>(&About::of::<R>(version), apis))
}

pub(crate) fn runtime_version(version: Version, apis: &[ApiDescription]) -> RuntimeVersion {
    let is_listed = |api: &Api| !Api::UNLISTED.contains(api);
    let listed = apis.iter().map(|described| described.api).filter(is_listed);
    RuntimeVersion {
        spec_name: version.name.into(),
        impl_name: "mortise".into(),
        authoring_version: 1,
        spec_version: version.spec,
        impl_version: 1,
        apis: listed.map(|api| (api.id, api.version)).collect(),
        transaction_version: version.transaction,
        system_version: 1,
    }
}

fn serve<R: Runtime>(about: &About, apis: &mut Apis) {
    serve_blocks::<R>(about, apis);
    serve_clients::<R>(about, apis);
    serve_genesis::<R>(about, apis);
    rehearsal::serve::<R>(about.version, apis);
    if let Some(fees) = transaction::fees_of(R::rows()) {
        payment::serve::<R>(fees, apis);
    }
    R::rows().iter().for_each(|row| row.module.serve(apis));
}

fn serve_blocks<R: Runtime>(about: &About, apis: &mut Apis) {
    apis.api(Api::CORE, "What every runtime answers.");
    apis.method("version", &[], "The runtime's name, versions and APIs.", |()| {
        about.runtime_version()
    });
    apis.method(
        "execute_block",
        &["block"],
        "Fails unless the unsealed block is valid.",
        |(block,)| block::execute::<R>(about, block),
    );
    apis.method("initialize_block", &["header"], "Starts a block.", |(header,)| {
        block::initialize::<R>(about.version, &header)
    });

    apis.api(Api::BLOCK_BUILDER, "Builds a block.");
    apis.method("apply_extrinsic", &["extrinsic"], "Adds one extrinsic.", |(extrinsic,)| {
        apply_one::<R>(about, extrinsic)
    });
    apis.method("finalize_block", &[], "Ends the block and answers its header.", |()| {
        block::finalize(R::rows())
    });
    apis.method("inherent_extrinsics", &["inherent"], "Makes the block's inherents.", |(data,)| {
        block::inherents(R::rows(), &data)
    });
    apis.method(
        "apply_extrinsics",
        &["extrinsics"],
        "Adds extrinsics in order. A bad signature fails the whole call.",
        |(extrinsics,)| {
            let verdicts = block::apply::<R>(about, Purpose::BlockBatch, extrinsics);
            let applied =
                |result: Result<(), _>| result.map_or(Applied::Failed, |()| Applied::Succeeded);
            Vec::from_iter(verdicts.into_iter().map(|verdict| verdict.map(applied)))
        },
    );
}

/// Answers in Substrate's terms, which have fewer reasons than [`Refusal`].
fn apply_one<R: Runtime>(
    about: &About,
    extrinsic: Extrinsic,
) -> Result<Result<(), DispatchError>, TransactionValidityError> {
    block::apply_one::<R>(about, extrinsic).map_err(|refusal| match refusal {
        Refusal::Invalid(error) => error,
        Refusal::OnlyInherents => InvalidTransaction::ExhaustsResources.into(),
        _ => InvalidTransaction::BadMandatory.into(),
    })
}

fn serve_clients<R: Runtime>(about: &About, apis: &mut Apis) {
    let encoded = |format| about.metadata(format).map(OpaqueMetadata);
    apis.api(Api::METADATA, "Describes the runtime.");
    apis.method("metadata", &[], "The metadata in version 14.", |()| {
        encoded(14).expect("it is one of the formats")
    });
    apis.method("metadata_at_version", &["version"], "The metadata in a version.", |(format,)| {
        encoded(format)
    });
    apis.method("metadata_versions", &[], "The versions of the metadata.", |()| {
        metadata::FORMATS.to_vec()
    });

    apis.api(Api::TRANSACTION_QUEUE, "What a transaction pool asks.");
    apis.method(
        "validate_transaction",
        &["source", "tx", "block_hash"],
        "Whether a transaction could go in a block after the one with this hash and state.",
        |(_, extrinsic, parent): (TransactionSource, Extrinsic, _)| {
            transaction::validate::<R>(about.version, &extrinsic.0, parent)
        },
    );

    apis.api(Api::ACCOUNT_NONCE, "The nonces of accounts.");
    apis.method("account_nonce", &["account"], "The nonce of its next transaction.", |(who,)| {
        mortise_system::account(&who).nonce
    });
}

fn serve_genesis<R: Runtime>(about: &About, apis: &mut Apis) {
    apis.api(Api::GENESIS, "Makes a chain's first state.");
    apis.undescribed_method("type", |()| about.genesis_type());
    apis.method("preset", &["preset"], "Encoded settings for a test chain.", |(preset,)| {
        genesis::preset(R::rows(), &preset)
    });
    apis.method("build", &["settings"], "Writes the first state.", |(settings,): (Vec<u8>,)| {
        genesis::build(R::rows(), about.version, &settings)
    });
}
