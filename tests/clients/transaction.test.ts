// `transaction_v1` and `transactionWatch_v1` on the wire.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import type { KeyringPair } from '@polkadot/keyring/types';

import { account, alice, bob, collect, send } from './support/chain.ts';
import { startNode } from './support/node.ts';
import { Socket } from './support/socket.ts';

const { api, port } = await startNode('--state-pruning', 'archive');
const socket = await Socket.open(port);
const call = <T = string>(method: string, ...params: unknown[]) => socket.call<T>(method, params);
const WATCH = 'transactionWatch_v1_submitAndWatch';
const watch = (transaction: string) => socket.stream(WATCH, { transaction }, /finalized|invalid|dropped|error/);
const remark = async (signer: KeyringPair, nonce: number, tip = 0) =>
  (await api.tx.system.remark('hello').signAsync(signer, { nonce, tip })).toHex();

test('a watched transaction is validated, included and finalized, at its place', async () => {
  const transaction = await remark(bob, 0);
  const events = await watch(transaction);
  const block = events.at(-1)?.block as { hash: string; index: number };
  assert.deepEqual(events, [
    { event: 'validated' },
    { event: 'bestChainBlockIncluded', block },
    { event: 'finalized', block },
  ]);
  assert.equal((await call<string[]>('archive_v1_body', block.hash))[block.index], transaction);
});

test('bad bytes are an invalid event, and only bad hex is an error', async () => {
  for (const [transaction, reason] of [['0x08', /format/], [await remark(account('//Poor'), 0), /pay/]] as const) {
    const [{ event, error }] = await watch(transaction);
    assert.equal(event, 'invalid');
    assert.match(error ?? '', reason);
  }
  await assert.rejects(watch('0xzz'), { code: -32602 });
});

test('a replaced transaction is invalid, and one that is unwatched stays in the pool', async () => {
  const signer = account('//Charlie');
  const outbid = await call(WATCH, await remark(signer, 1));
  const better = await remark(signer, 1, 1e12);
  const subscription = await call(WATCH, better);
  assert.equal((await socket.until(() => socket.events(outbid)[1])).event, 'invalid');

  assert.equal(await socket.call('transactionWatch_v1_unwatch', { subscription }), null);
  for (const over of [subscription, outbid]) {
    await assert.rejects(call('transactionWatch_v1_unwatch', over), { code: -32602 });
  }
  await assert.rejects(call('author_submitExtrinsic', better), { code: 1013 });
});

test('a broadcast goes on until the transaction becomes valid', async () => {
  const late = account('//Late');
  const operationId = await call('transaction_v1_broadcast', await remark(late, 0));
  await send(api.tx.balances.transferKeepAlive(late.address, 10n ** 13n), alice);
  await collect<number>(
    (onNonce) => api.query.system.account(late.address, ({ nonce }) => onNonce(nonce.toNumber())),
    (nonce) => nonce === 1,
  );
  assert.equal(await socket.call('transaction_v1_stop', { operationId }), null);
  await assert.rejects(call('transaction_v1_stop', operationId), { code: -32602 });
});

test('stopping a broadcast leaves the transaction in the pool', async () => {
  const transaction = await remark(account('//Dave'), 1);
  await call('transaction_v1_stop', await socket.call('transaction_v1_broadcast', { transaction }));
  await assert.rejects(call('author_submitExtrinsic', transaction), { code: 1013 });
});

test('a connection has 256 broadcasts, invalid ones included', async () => {
  const other = await Socket.open(port);
  const broadcast = () => other.call<string | null>('transaction_v1_broadcast', ['0x08']);
  const ids = await Promise.all(Array.from({ length: 256 }, broadcast));
  assert.equal(new Set(ids.filter(Boolean)).size, 256);
  assert.equal(await broadcast(), null);
  await assert.rejects(call('transaction_v1_stop', ids[0]), { code: -32602 });
  await other.call('transaction_v1_stop', [ids[0]]);
  assert.notEqual(await broadcast(), null);
});
