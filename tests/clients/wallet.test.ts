// What a wallet does, through @polkadot/api with no custom types.

import { complaints } from './support/console.ts';

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Metadata, TypeRegistry } from '@polkadot/types';
import type { ISubmittableResult } from '@polkadot/types/types';

import { account, alice, bob, eventNames, free, send } from './support/chain.ts';
import { startNode } from './support/node.ts';

const { api } = await startNode();
const amount = api.consts.balances.existentialDeposit.toBigInt() * 1_000n;
const pay = (to: { address: string }, value = amount) =>
  api.tx.balances.transferKeepAlive(to.address, value);

function feePaid({ events }: ISubmittableResult) {
  const paid = events.map(({ event }) => event).find(
    (event) => api.events.transactionPayment.TransactionFeePaid.is(event),
  );
  assert.ok(paid && api.events.transactionPayment.TransactionFeePaid.is(paid));
  return { fee: paid.data.actualFee.toBigInt(), tip: paid.data.tip.toBigInt() };
}

test('the client connects without a warning', () => {
  assert.deepEqual(complaints, []);
});

test('a development account has funds and a stranger has none', async () => {
  assert.ok((await free(api, bob)) > amount);
  assert.equal(await free(api, account('//Stranger')), 0n);
  const { freeBalance } = await api.derive.balances.account(bob.address);
  assert.equal(freeBalance.toBigInt(), await free(api, bob));
});

test('the estimated fee is the fee that is then paid', async () => {
  const before = await free(api, bob);
  const estimate = (await pay(alice).paymentInfo(bob)).partialFee.toBigInt();
  const outcome = await send(pay(alice), bob);
  assert.ok(estimate > 0n);
  assert.equal(feePaid(outcome).fee, estimate);
  assert.equal(await free(api, bob), before - amount - estimate);
});

for (const scheme of ['sr25519', 'ed25519', 'ecdsa'] as const) {
  test(`a mortal transfer signed with ${scheme} is followed to finality`, async () => {
    const [sender, receiver] = [account('//Sender', scheme), account(`//Receiver//${scheme}`)];
    await send(pay(sender, amount * 10n), alice);
    const outcome = await send(pay(receiver), sender);

    assert.ok(outcome.isFinalized);
    assert.equal(eventNames(outcome).at(-1), 'system.ExtrinsicSuccess');
    assert.deepEqual(outcome.findRecord('balances', 'Transfer')?.event.data.map(String), [
      sender.address,
      receiver.address,
      String(amount),
    ]);
    assert.equal(await free(api, receiver), amount);

    const { block } = await api.rpc.chain.getBlock(outcome.status.asFinalized);
    const included = block.extrinsics.find(({ hash }) => hash.eq(outcome.txHash));
    assert.ok(included?.era.isMortalEra);
  });
}

test('a tip is charged on top of the fee', async () => {
  const [before, tip] = [await free(api, bob), 12_345n];
  const estimate = (await pay(alice).paymentInfo(bob, { tip })).partialFee.toBigInt();
  const outcome = await send(pay(alice), bob, { tip });
  assert.deepEqual(feePaid(outcome), { fee: estimate + tip, tip });
  assert.equal(await free(api, bob), before - amount - estimate - tip);
});

test('a failed call names its module error, and pays all the same', async () => {
  const before = await free(api, bob);
  const outcome = await send(api.tx.sudo.sudo(api.tx.system.remark('0x00')), bob);
  assert.ok(outcome.dispatchError?.isModule);
  const { section, name, docs } = api.registry.findMetaError(outcome.dispatchError.asModule);
  assert.equal(`${section}.${name}`, 'sudo.RequireSudo');
  assert.notEqual(docs.join(''), '');
  assert.equal(await free(api, bob), before - feePaid(outcome).fee);
});

test('a batch makes all its transfers, and an atomic one that fails makes none', async () => {
  const receivers = [1, 2, 3].map((index) => account(`//Batch//${index}`));
  const calls = receivers.map((receiver) => pay(receiver));
  const balances = () => Promise.all(receivers.map((receiver) => free(api, receiver)));

  const tooMuch = pay(bob, await free(api, alice));
  assert.ok((await send(api.tx.utility.batchAll([...calls, tooMuch]), alice)).dispatchError);
  assert.deepEqual(await balances(), [0n, 0n, 0n]);

  const outcome = await send(api.tx.utility.batch(calls), alice);
  assert.ok(eventNames(outcome).includes('utility.BatchCompleted'));
  assert.deepEqual(await balances(), [amount, amount, amount]);
});

for (const version of [14, 15, 16]) {
  test(`metadata V${version} is enough to decode a transfer`, async () => {
    const opaque = (await api.call.metadata.metadataAtVersion(version)).unwrap();
    const registry = new TypeRegistry();
    const metadata = new Metadata(registry, opaque.toHex());
    registry.setMetadata(metadata);
    assert.equal(metadata.version, version);

    const signed = await pay(bob).signAsync(alice);
    const decoded = registry.createType('Extrinsic', signed.toHex());
    assert.deepEqual(decoded.toHuman(), signed.toHuman());
  });
}

test('none of this drew a warning either', () => {
  assert.deepEqual(complaints, []);
});
