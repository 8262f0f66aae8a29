//! The journey of `tests/pool/clients/journeys.rs`, through the subxt back end that the argument names.

use std::{collections::HashSet, env, error::Error, fs, sync::Arc};

use subxt::backend::{ChainHeadBackend, LegacyBackend};
use subxt::config::DefaultExtrinsicParamsBuilder;
use subxt::dynamic::{self, At, Value};
use subxt::error::{DispatchError, TransactionEventsError};
use subxt::extrinsics::ExtrinsicEvents;
use subxt::transactions::{Payload, TransactionStatus};
use subxt::utils::AccountId32;
use subxt::{OnlineClient, SubstrateConfig, rpcs::RpcClient};
use subxt_signer::sr25519::{Keypair, dev};

type Client = OnlineClient<SubstrateConfig>;
type Outcome = Result<ExtrinsicEvents<SubstrateConfig>, TransactionEventsError>;
type Fallible<T = ()> = Result<T, Box<dyn Error>>;

const UNIT: u128 = 1_000_000_000_000;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Fallible {
    let client = connect(&env::args().nth(1).unwrap_or_default()).await?;
    page_through_the_accounts(&client).await?;
    transfer(&client).await?;
    decode_a_failure(&client).await?;
    upgrade(&client).await?;
    transfer(&client).await?;
    decode_a_failure(&client).await
}

async fn connect(backend: &str) -> Fallible<Client> {
    let rpc = RpcClient::from_insecure_url(env::var("MORTISE_URL")?).await?;
    Ok(match backend {
        "legacy" => Client::from_backend(Arc::new(LegacyBackend::builder().build(rpc))).await?,
        "chain-head" => {
            let backend = ChainHeadBackend::builder().build_with_background_driver(rpc);
            Client::from_backend(Arc::new(backend)).await?
        }
        "default" => Client::from_rpc_client(rpc).await?,
        _ => return Err("name a back end: legacy, chain-head or default".into()),
    })
}

/// Follows a call to finality, which must come after its block joined the best chain.
async fn send(client: &Client, call: &impl Payload, signer: &Keypair) -> Fallible<Outcome> {
    let mut transactions = client.transactions().await?;
    let params = DefaultExtrinsicParamsBuilder::new().mortal(1024).build();
    let mut progress = transactions.sign_and_submit_then_watch(call, signer, params).await?;
    let mut best = None;
    while let Some(status) = progress.next().await {
        match status? {
            TransactionStatus::InBestBlock(block) => best = Some(block.block_hash()),
            TransactionStatus::InFinalizedBlock(block) => {
                assert_eq!(best, Some(block.block_hash()));
                return Ok(block.wait_for_success().await);
            }
            _ => {}
        }
    }
    Err("the transaction was not finalized".into())
}

async fn free(client: &Client, who: AccountId32) -> Fallible<u128> {
    let address = dynamic::storage::<(AccountId32,), Value>("System", "Account");
    let block = client.at_current_block().await?;
    let account = block.storage().fetch(address, (who,)).await?.decode()?;
    Ok(account.at("data").at("free").and_then(Value::as_u128).ok_or("no free balance")?)
}

async fn count(client: &Client) -> Fallible<Value> {
    let block = client.at_current_block().await?;
    let address = dynamic::storage::<(), Value>("Counter", "Count");
    Ok(block.storage().fetch(address, ()).await?.decode()?)
}

async fn page_through_the_accounts(client: &Client) -> Fallible {
    let address = dynamic::storage::<(AccountId32,), Value>("System", "Account");
    let block = client.at_current_block().await?;
    let mut entries = block.storage().iter(address, ()).await?;
    let mut accounts = HashSet::new();
    while let Some(entry) = entries.next().await {
        let (account,) = entry?.key()?.decode()?;
        assert!(accounts.insert(account.0), "{account} came twice");
    }
    assert!(accounts.contains(&dev::bob().public_key().0));
    assert_eq!(accounts.len().to_string(), env::var("MORTISE_ACCOUNTS")?);
    Ok(())
}

async fn transfer(client: &Client) -> Fallible {
    let bob = || dev::bob().public_key();
    let before = free(client, bob().to_account_id()).await?;
    let call = dynamic::tx("Balances", "transfer_keep_alive", (bob().to_address::<()>(), UNIT));
    let events = send(client, &call, &dev::alice()).await??;
    assert!(events.iter().any(|event| event.is_ok_and(|event| event.event_name() == "Transfer")));
    assert_eq!(free(client, bob().to_account_id()).await?, before + UNIT);
    Ok(())
}

async fn decode_a_failure(client: &Client) -> Fallible {
    let to = dev::alice().public_key().to_address::<()>();
    let call = dynamic::tx("Balances", "transfer_keep_alive", (to, u128::MAX / 2));
    let Err(TransactionEventsError::ExtrinsicFailed(DispatchError::Module(error))) =
        send(client, &call, &dev::charlie()).await?
    else {
        return Err("the transfer did not fail with a module's error".into());
    };
    let details = error.details()?;
    assert_eq!(
        (details.pallet.name(), &*details.variant.name),
        ("Balances", "InsufficientBalance")
    );
    Ok(())
}

async fn upgrade(client: &Client) -> Fallible {
    let counter = |call: &'static str| dynamic::tx("Counter", call, Vec::<Value>::new());
    send(client, &counter("increment"), &dev::alice()).await??;
    assert_eq!(count(client).await?.as_u128(), Some(1));

    let code = Value::from_bytes(fs::read(env::var("MORTISE_UPGRADE_BLOB")?)?);
    let set_code = Value::named_variant("set_code", [("code", code)]);
    let sudo = dynamic::tx("Sudo", "sudo", vec![Value::unnamed_variant("System", [set_code])]);
    let mut blocks = client.stream_blocks().await?;
    send(client, &sudo, &dev::alice()).await??;
    while blocks.next().await.ok_or("the blocks ended")??.at().await?.spec_version() != 2 {}
    drop(blocks);

    assert_eq!(count(client).await?.at("total").and_then(Value::as_u128), Some(1));
    send(client, &counter("reset"), &dev::alice()).await??;
    assert_eq!(count(client).await?.at("resets").and_then(Value::as_u128), Some(1));
    Ok(())
}
