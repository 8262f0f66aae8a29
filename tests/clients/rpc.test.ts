// Each RPC method and subscription: its JSON form, and that @polkadot/api reads it.

import { complaints } from './support/console.ts';

import assert from 'node:assert/strict';
import { test } from 'node:test';

import type { ExtrinsicStatus, Header } from '@polkadot/types/interfaces';
import { hexToU8a, stringToHex } from '@polkadot/util';
import { blake2AsHex } from '@polkadot/util-crypto';

import { account, alice, bob, collect, finalized, free, send } from './support/chain.ts';
import { startNode } from './support/node.ts';

const { api, provider } = await startNode('--state-pruning', 'archive');
const call = <T = string>(method: string, ...params: unknown[]) => provider.send<T>(method, params);
const genesis = api.genesisHash.toHex();
const unknown = `0x${'11'.repeat(32)}`;
const accounts = api.query.system.account.keyPrefix();
const keyOf = ({ address }: { address: string }) => api.query.system.account.key(address);
const amount = api.consts.balances.existentialDeposit.toBigInt() * 1_000n;
const remark = (text = 'hello') => api.tx.system.remark(text);
const nextNonce = async ({ address }: { address: string }) =>
  (await api.rpc.system.accountNextIndex(address)).toNumber();

interface ChangeSet {
  block: string;
  changes: [string, string | null][];
}

test('the node says what it is', async () => {
  assert.equal((await api.rpc.system.chainType()).type, 'Development');
  assert.match(await call('system_version'), /^\d+\.\d+\.\d+/);
  assert.match(await call('system_name'), /\w/);
  assert.match(await call('system_chain'), /Development/);
  assert.ok((await api.rpc.system.properties()).tokenDecimals.isSome);
  const health = (await api.rpc.system.health()).toJSON();
  assert.deepEqual(health, { peers: 0, isSyncing: false, shouldHavePeers: false });
});

test('a block is found by number, by hex and in a list, and a missing one is null', async () => {
  await finalized(api, 10);
  const tenth = await call('chain_getBlockHash', 10);
  assert.deepEqual(await call('chain_getBlockHash', [0, '0xa', 4e9]), [genesis, tenth, null]);
  assert.equal((await call<{ number: string }>('chain_getHeader', tenth)).number, '0xa');
  assert.equal((await api.rpc.chain.getHeader(tenth)).hash.toHex(), tenth);
  assert.equal(await call('chain_getHeader', unknown), null);
  assert.equal(await call('chain_getBlock', unknown), null);
  await assert.rejects(call('chain_getBlockHash', 2 ** 32), { code: -32602 });
});

test('the finalized head comes with its inherent and its justification', async () => {
  await finalized(api, 1);
  const hash = await api.rpc.chain.getFinalizedHead();
  const { block, justifications } = await api.rpc.chain.getBlock(hash);
  assert.ok(api.tx.timestamp.set.is(block.extrinsics[0]));
  const [[engine, justification]] = justifications.unwrap();
  assert.equal(engine.toHex(), stringToHex('MRTS'));
  assert.ok(justification.length > 96);
});

for (const name of ['subscribeNewHeads', 'subscribeAllHeads', 'subscribeFinalizedHeads'] as const) {
  test(`${name} gives each block once, in order`, async () => {
    const heads = await collect<Header>(
      (onHead) => api.rpc.chain[name](onHead),
      (_, index) => index === 5,
    );
    const parents = heads.slice(1).map(({ parentHash }) => parentHash.toHex());
    assert.deepEqual(parents, heads.slice(0, -1).map(({ hash }) => hash.toHex()));
  });
}

test('a value, its hash and its size agree, and a missing one is null', async () => {
  const value = await call('state_getStorage', keyOf(bob), genesis);
  assert.equal(await call('state_getStorageHash', keyOf(bob), genesis), blake2AsHex(value));
  assert.equal(await call('state_getStorageSize', keyOf(bob), genesis), hexToU8a(value).length);
  for (const method of ['state_getStorage', 'state_getStorageHash', 'state_getStorageSize']) {
    assert.equal(await call(method, unknown), null);
  }
});

test('pages of keys add up to the whole map', async () => {
  const pairs = await call<[string, string][]>('state_getPairs', accounts, genesis);
  const keys = pairs.map(([key]) => key);
  assert.ok(keys.includes(keyOf(alice)) && keys.length > 4);
  assert.deepEqual(await call('state_getKeys', accounts, genesis), keys.slice().sort());
  const page = (...params: unknown[]) => call('state_getKeysPaged', ...params, genesis);
  assert.deepEqual(await page(accounts, 2, null), keys.slice(0, 2));
  assert.deepEqual(await page(accounts, 2, '0x00'), keys.slice(0, 2));
  assert.deepEqual(await page(accounts, 1000, keys[1]), keys.slice(2));
  assert.deepEqual(await page(keys[0], 5, null), [keys[0]]);
  const bytes = pairs.reduce((sum, [, value]) => sum + hexToU8a(value).length, 0);
  assert.equal(await call('state_getStorageSize', accounts, genesis), bytes);
  assert.equal((await api.query.system.account.entries()).length, keys.length);
});

test('a read proof holds the root node and the value', async () => {
  const { stateRoot } = await api.rpc.chain.getHeader(genesis);
  const { at, proof } = await api.rpc.state.getReadProof([keyOf(bob)], genesis);
  assert.equal(at.toHex(), genesis);
  assert.ok(proof.some((node) => blake2AsHex(node.toHex()) === stateRoot.toHex()));
  const value = await call('state_getStorage', keyOf(bob), genesis);
  assert.ok(proof.some((node) => node.toHex() === value));
});

test('a storage subscription and a history give the first value, then only changes', async () => {
  const receiver = account('//Watched');
  const key = keyOf(receiver);
  const heard: ChangeSet[] = [];
  const id = await provider.subscribe('state_storage', 'state_subscribeStorage', [[key]], (_, set) =>
    heard.push(set as ChangeSet),
  );
  const paid = await send(api.tx.balances.transferKeepAlive(receiver.address, amount), alice);
  const [block, value] = [paid.status.asFinalized.toHex(), await call('state_getStorage', key)];
  const sets: ChangeSet[] = [
    { block: genesis, changes: [[key, null]] },
    { block, changes: [[key, value]] },
  ];
  await finalized(api, (await api.rpc.chain.getHeader()).number.toNumber() + 2);
  assert.deepEqual(heard, [{ ...sets[0], block: heard[0].block }, sets[1]]);
  assert.ok(await provider.unsubscribe('state_storage', 'state_unsubscribeStorage', id));
  assert.deepEqual(await call('state_queryStorage', [key], genesis), sets);
  assert.deepEqual(await call('state_queryStorageAt', [key], block), [sets[1]]);
  await assert.rejects(call('state_queryStorage', [key], block, genesis), { code: 4001 });
});

test('the runtime version and the metadata are those that the runtime gives', async () => {
  const called = api.createType('RuntimeVersion', await call('state_call', 'Core_version', '0x'));
  assert.equal((await api.rpc.state.getRuntimeVersion()).toHex(), called.toHex());
  assert.equal((await api.rpc.state.getMetadata()).version, 14);
  await assert.rejects(call('state_call', 'No_such_method', '0x'), { code: 4003 });
});

test('the payment methods agree with the runtime and with each other', async () => {
  const signed = await remark().signAsync(bob);
  const bytes = signed.toU8a();
  const expected = await api.call.transactionPaymentApi.queryInfo(bytes, bytes.length);
  const fee = expected.partialFee.toBigInt();
  assert.deepEqual(await call('payment_queryInfo', signed.toHex()), {
    weight: { ref_time: expected.weight.refTime.toNumber(), proof_size: 0 },
    class: 'normal',
    partialFee: String(fee),
  });
  const { inclusionFee } = await api.rpc.payment.queryFeeDetails(signed.toHex());
  const { baseFee, lenFee, adjustedWeightFee } = inclusionFee.unwrap();
  assert.equal(baseFee.toBigInt() + lenFee.toBigInt() + adjustedWeightFee.toBigInt(), fee);
});

test('a dry run tells the outcome and changes nothing', async () => {
  const before = await free(api, bob);
  const dryRun = async (value: bigint) => {
    const signed = await api.tx.balances.transferKeepAlive(alice.address, value).signAsync(bob);
    // A state lacks its own block's hash, so the run needs a block after the era's first.
    await finalized(api, (await api.rpc.chain.getHeader()).number.toNumber() + 1);
    return (await api.rpc.system.dryRun(signed.toHex())).asOk.type;
  };
  assert.deepEqual([await dryRun(amount), await dryRun(before * 2n)], ['Ok', 'Err']);
  assert.equal(await free(api, bob), before);
});

test('the next nonce counts the pool, so transactions sent back to back all land', async () => {
  const first = await nextNonce(bob);
  for (let sent = 0; sent < 20; sent++) {
    assert.equal(await nextNonce(bob), first + sent);
    const signed = await remark().signAsync(bob, { nonce: first + sent });
    assert.equal(await call('author_submitExtrinsic', signed.toHex()), signed.hash.toHex());
  }
  assert.ok((await send(remark(), bob, { nonce: first + 20 })).isFinalized);
  assert.deepEqual(await call('author_pendingExtrinsics'), []);
});

/** Sends a transaction whose nonce is one too high, and waits until it is in the pool. */
async function sendEarly(text: string, tip: bigint) {
  const signed = await remark(text).signAsync(bob, { nonce: (await nextNonce(bob)) + 1, tip });
  let story!: Promise<ExtrinsicStatus[]>;
  await new Promise<void>((accepted, refused) => {
    story = collect<ExtrinsicStatus>(
      (onStatus) => api.rpc.author.submitAndWatchExtrinsic(signed, onStatus),
      (status) => {
        accepted();
        return !status.isFuture && !status.isReady && !status.isInBlock;
      },
    );
    story.catch(refused);
  });
  return { signed, heard: story.then((statuses) => statuses.map((status) => status.toJSON())) };
}

test('an early transaction waits, yields to a higher tip, and goes when its gap fills', async () => {
  const outbid = await sendEarly('outbid', amount / 10n);
  await assert.rejects(call('author_submitExtrinsic', outbid.signed.toHex()), { code: 1013 });
  const cheap = await remark('cheap').signAsync(bob, { nonce: outbid.signed.nonce.toNumber() });
  await assert.rejects(call('author_submitExtrinsic', cheap.toHex()), { code: 1014 });

  const winner = await sendEarly('winner', amount);
  assert.deepEqual(await outbid.heard, [{ future: null }, { usurped: winner.signed.hash.toHex() }]);
  const block = (await send(remark(), bob)).status.asFinalized.toHex();
  const story = [{ future: null }, { ready: null }, { inBlock: block }, { finalized: block }];
  assert.deepEqual(await winner.heard, story);
});

test('the watcher of a removed transaction hears that it is invalid', async () => {
  const { signed, heard } = await sendEarly('removed', 0n);
  const named = [{ extrinsic: signed.toHex() }, { hash: unknown }];
  assert.deepEqual(await call('author_removeExtrinsic', named), [signed.hash.toHex()]);
  assert.deepEqual(await heard, [{ future: null }, { invalid: null }]);
});

test('a refused transaction gets the code and the reason that wallets know', async () => {
  const refused = (hex: string, expected: object) =>
    assert.rejects(call('author_submitExtrinsic', hex), expected);
  const invalid = (data: RegExp) => ({ code: 1010, data });
  await send(remark(), alice);
  await refused((await remark().signAsync(alice, { nonce: 0 })).toHex(), invalid(/is outdated/));
  await refused((await remark().signAsync(account('//Poor'))).toHex(), invalid(/Inability to pay/));
  await refused(api.tx.timestamp.set(1).toHex(), invalid(/mandatory/));
  const signed = (await remark().signAsync(alice)).toHex();
  await refused(`${signed.slice(0, -2)}00`, invalid(/bad signature/));
  await refused(signed.slice(0, -2), { code: 1001 });
  await refused('0xzz', { code: -32602 });
  await assert.rejects(call('author_submitAndWatchExtrinsic', '0x08'), { code: 1001 });
});

test('the old names of methods answer as the new ones do', async () => {
  const { methods } = await call<{ methods: string[] }>('rpc_methods');
  for (const [old, current, ...params] of [
    ['account_nextIndex', 'system_accountNextIndex', alice.address],
    ['chain_getHead', 'chain_getBlockHash', 0],
    ['chain_getRuntimeVersion', 'state_getRuntimeVersion'],
    ['state_callAt', 'state_call', 'Core_version', '0x'],
    ['state_getKeysPagedAt', 'state_getKeysPaged', accounts, 3],
    ['state_getStorageAt', 'state_getStorage', keyOf(alice), genesis],
  ] as const) {
    assert.ok(methods.includes(old));
    assert.deepEqual(await call(old, ...params), await call(current, ...params));
  }
});

test('none of this drew a warning', () => {
  assert.deepEqual(complaints, []);
});
