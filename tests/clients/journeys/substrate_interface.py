"""The journey of `tests/pool/clients/journeys.rs`, through substrate-interface with no type registry."""

import os
from pathlib import Path
from typing import Any

from substrateinterface import ExtrinsicReceipt, Keypair, SubstrateInterface

UNIT = 10**12
ALICE, BOB, CHARLIE = (Keypair.create_from_uri(f"//{name}") for name in ("Alice", "Bob", "Charlie"))

chain = SubstrateInterface(url=os.environ["MORTISE_URL"])


def send(signer: Keypair, module: str, name: str, arguments: dict[str, Any]) -> ExtrinsicReceipt:
    """Signs a mortal transaction, and follows it to finality."""
    call = chain.compose_call(module, name, arguments)
    signed = chain.create_signed_extrinsic(call, signer, era={"period": 1024})
    receipt = chain.submit_extrinsic(signed, wait_for_finalization=True)
    assert receipt.finalized
    return receipt


def free(who: Keypair) -> int:
    return chain.query("System", "Account", [who.ss58_address]).value["data"]["free"]


def page_through_the_accounts() -> None:
    entries = chain.query_map("System", "Account", page_size=50, ignore_decoding_errors=False)
    accounts = [account.value for account, _ in entries]
    assert BOB.ss58_address in accounts
    assert len(accounts) == len(set(accounts)) == int(os.environ["MORTISE_ACCOUNTS"])


def transfer() -> None:
    before = free(BOB)
    arguments = {"dest": BOB.ss58_address, "value": UNIT}
    call = chain.compose_call("Balances", "transfer_keep_alive", arguments)
    assert chain.get_payment_info(call, ALICE)["partialFee"] > 0
    receipt = send(ALICE, "Balances", "transfer_keep_alive", arguments)
    assert receipt.is_success and receipt.total_fee_amount > 0
    assert "Transfer" in [event.value["event_id"] for event in receipt.triggered_events]
    assert free(BOB) == before + UNIT


def decode_a_failure() -> None:
    arguments = {"dest": ALICE.ss58_address, "value": 2**127}
    receipt = send(CHARLIE, "Balances", "transfer_keep_alive", arguments)
    assert not receipt.is_success
    assert receipt.error_message["name"] == "InsufficientBalance", receipt.error_message


def upgrade() -> None:
    assert send(ALICE, "Counter", "increment", {}).is_success
    assert chain.query("Counter", "Count").value == 1

    code = "0x" + Path(os.environ["MORTISE_UPGRADE_BLOB"]).read_bytes().hex()
    set_code = chain.compose_call("System", "set_code", {"code": code})
    receipt = send(ALICE, "Sudo", "sudo", {"call": set_code.value})
    assert receipt.is_success
    # The next block runs the new code, and the library reads each block by its parent's runtime.
    ready = chain.get_block_number(receipt.block_hash) + 2
    chain.subscribe_block_headers(
        lambda head, *_: head["header"]["number"] >= ready or None, finalized_only=True
    )

    assert chain.query("Counter", "Count").value == {"total": 1, "resets": 0}
    assert chain.runtime_version == 2
    assert send(ALICE, "Counter", "reset", {}).is_success
    assert chain.query("Counter", "Count").value == {"total": 0, "resets": 1}


for step in (
    page_through_the_accounts,
    transfer,
    decode_a_failure,
    upgrade,
    transfer,
    decode_a_failure,
):
    step()
chain.close()
