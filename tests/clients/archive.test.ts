// `archive_v1` on the wire, against what the legacy methods answer.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { blake2AsHex } from '@polkadot/util-crypto';

import { account, alice, finalized, send } from './support/chain.ts';
import { startNode } from './support/node.ts';
import { Socket } from './support/socket.ts';

const { api, port } = await startNode('--state-pruning', 'archive');
const socket = await Socket.open(port);
const call = <T = string>(method: string, ...params: unknown[]) => socket.call<T>(method, params);
const [genesis, unknown] = [api.genesisHash.toHex(), `0x${'11'.repeat(32)}`];
const accounts = api.query.system.account.keyPrefix();
const pairsAt = (at: string, prefix = '0x') => call<[string, string][]>('state_getPairs', prefix, at);
const storage = (...params: unknown[]) => socket.stream('archive_v1_storage', params, /Done|Error/);
const diff = (params: object) => socket.stream('archive_v1_storageDiff', params, /Done|Error/);

test('a block is found by its height, and one that is unknown is null', async () => {
  await finalized(api, 2);
  assert.equal(await call('archive_v1_genesisHash'), genesis);
  assert.ok((await call<number>('archive_v1_finalizedHeight')) >= 2);
  const hash = await call('chain_getBlockHash', 2);
  assert.deepEqual(await socket.call('archive_v1_hashByHeight', { height: 2 }), [hash]);
  for (const height of [4e9, 2 ** 40]) {
    assert.deepEqual(await call('archive_v1_hashByHeight', height), []);
  }
  assert.equal(blake2AsHex(await socket.call('archive_v1_header', { hash })), hash);
  const { block } = await call<{ block: { extrinsics: string[] } }>('chain_getBlock', hash);
  assert.deepEqual(await call('archive_v1_body', hash), block.extrinsics);
  assert.equal(await call('archive_v1_header', unknown), null);
  assert.equal(await call('archive_v1_body', unknown), null);
});

test('a call says whether it succeeded', async () => {
  const value = await call('state_call', 'Core_version', '0x', genesis);
  const named = { hash: genesis, function: 'Core_version', callParameters: '0x' };
  assert.deepEqual(await socket.call('archive_v1_call', named), { success: true, value });
  const failed = await call<{ success: boolean; error: string }>('archive_v1_call', genesis, 'No_such', '');
  assert.ok(!failed.success && failed.error.includes('No_such'));
  assert.equal(await call('archive_v1_call', unknown, 'Core_version', '0x'), null);
});

test('storage comes an item at a time, from after the start key', async () => {
  const pairs = await pairsAt(genesis, accounts);
  const rest = { key: accounts, type: 'descendantsValues', paginationStartKey: pairs[1][0] };
  const events = pairs.slice(2).map(([key, value]) => ({ event: 'storage', key, value }));
  const repeated = await storage(genesis, Array(100).fill(rest), null);
  assert.deepEqual(repeated, [...Array<unknown[]>(100).fill(events).flat(), { event: 'storageDone' }]);
  await assert.rejects(storage(genesis, [{ ...rest, type: 'value' }], null), { code: -32602 });
  await assert.rejects(storage(genesis, Array(10_001).fill(rest), null), { code: -32009 });
  assert.equal((await storage(unknown, [], null))[0].event, 'storageError');
  assert.equal(await call('archive_v1_stopStorage', 'stale'), null);
});

test('a difference is what comparing the two whole states gives', async () => {
  const pay = api.tx.balances.transferKeepAlive(account('//New').address, 10n ** 13n);
  const sent = await send(api.tx.utility.batchAll([pay, api.tx.sudo.removeKey()]), alice);
  const [previousHash, hash] = [genesis, sent.status.asFinalized.toHex()];
  const expected = async (from: string, prefix?: string) => {
    const [before, after] = [new Map(await pairsAt(from, prefix)), new Map(await pairsAt(hash, prefix))];
    const keys = [...new Set([...before.keys(), ...after.keys()])].sort();
    return keys.filter((key) => before.get(key) !== after.get(key)).map((key) => ({
      event: 'storageDiff',
      key,
      value: after.get(key) ?? before.get(key) ?? '',
      type: before.has(key) ? (after.has(key) ? 'modified' : 'deleted') : 'added',
    }));
  };
  const done = { event: 'storageDiffDone' };
  const all = await expected(previousHash);
  assert.equal(new Set(all.map(({ type }) => type)).size, 3);
  assert.deepEqual(await diff({ hash, previousHash }), [...all, done]);

  const parent = (await api.rpc.chain.getHeader(hash)).parentHash.toHex();
  const hashes = (await expected(parent, accounts)).map(({ value, ...rest }) => ({ ...rest, hash: blake2AsHex(value) }));
  const items = [{ key: accounts, returnType: 'hash' }, { returnType: 'value', childTrieKey: '0x01' }];
  assert.deepEqual(await diff([hash, items]), [...hashes, done]);

  const [backwards] = await diff([previousHash, null, hash]);
  assert.equal(backwards.event, 'storageDiffError');
  assert.match(backwards.error ?? '', /ancestor/);
  assert.equal(await call('archive_v1_stopStorageDiff', 'stale'), null);
});
