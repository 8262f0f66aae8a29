// `chainHead_v1` and `chainSpec_v1` on the wire, against what the legacy methods answer.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { blake2AsHex } from '@polkadot/util-crypto';

import { bob, finalized } from './support/chain.ts';
import { startNode } from './support/node.ts';
import { Socket } from './support/socket.ts';
import type { Event } from './support/socket.ts';

const { api, provider, port } = await startNode('--state-pruning', 'archive');
const legacy = <T = string>(method: string, ...params: unknown[]) =>
  provider.send<T>(method, params);
const unknown = `0x${'11'.repeat(32)}`;
const [accounts, key] = [api.query.system.account.keyPrefix(), api.query.system.account.key(bob.address)];
/** Over one page of items. */
const long = Array<unknown>(100).fill({ key: accounts, type: 'descendantsHashes' });

interface Started {
  result: string;
  operationId: string;
  discardedItems?: number;
}

async function follow(withRuntime = true, socket?: Socket) {
  const on = socket ?? (await Socket.open(port));
  const id = await on.call('chainHead_v1_follow', [withRuntime]);
  const initialized = await on.until(() => on.events(id)[0]);
  const pinned = initialized.finalizedBlockHashes as string[];
  const call = <T = Started>(name: string, ...params: unknown[]) =>
    on.call<T>(`chainHead_v1_${name}`, [id, ...params]);
  const eventsOf = ({ operationId }: Started) =>
    on.events(id).filter((event) => event.operationId === operationId);
  /** Waits for the operation's `count`th event that is not a page. */
  const pause = (started: Started, count = 1) =>
    on.until(() => eventsOf(started).filter(({ items }) => !items)[count - 1]);
  return { socket: on, id, initialized, pinned, head: pinned[pinned.length - 1], call, eventsOf, pause };
}

test('the chain spec is that of the legacy methods', async () => {
  assert.equal(await legacy('chainSpec_v1_chainName'), await legacy('system_chain'));
  assert.equal(await legacy('chainSpec_v1_genesisHash'), api.genesisHash.toHex());
  assert.deepEqual(await legacy('chainSpec_v1_properties'), await legacy('system_properties'));
});

test('a subscription starts at finality, and each block is new, then best, then final', async () => {
  await finalized(api, 4);
  const { socket, id, initialized, pinned, head } = await follow();
  const { specName, implName, specVersion, implVersion, transactionVersion, apis } = await legacy<
    Record<string, unknown> & { apis: [string, number][] }
  >('state_getRuntimeVersion');
  const spec = { specName, implName, specVersion, implVersion, transactionVersion };
  assert.deepEqual(initialized, {
    event: 'initialized',
    finalizedBlockHashes: pinned,
    finalizedBlockRuntime: { type: 'valid', spec: { ...spec, apis: Object.fromEntries(apis) } },
  });
  assert.equal((await api.rpc.chain.getHeader(head)).parentHash.toHex(), pinned.at(-2));

  await socket.until(() => socket.events(id).filter(({ event }) => event === 'finalized')[3]);
  const chain = [head];
  let [best, final] = [-1, 0];
  for (const event of socket.events(id).slice(1)) {
    if (event.event === 'newBlock') {
      const [parentBlockHash, blockHash] = [chain.at(-1), event.blockHash as string];
      assert.deepEqual(event, { event: 'newBlock', blockHash, parentBlockHash, newRuntime: null });
      chain.push(blockHash);
    } else if (event.event === 'bestBlockChanged') {
      assert.equal(event.bestBlockHash, chain[(best = chain.length - 1)]);
    } else {
      const count = (event.finalizedBlockHashes as string[]).length;
      const finalizedBlockHashes = chain.slice(final + 1, (final += count) + 1);
      assert.deepEqual(event, { event: 'finalized', finalizedBlockHashes, prunedBlockHashes: [] });
      assert.ok(count > 0 && final <= best);
    }
  }
});

test('without runtimes, no event names one and a call is refused', async () => {
  const { socket, id, head, call } = await follow(false);
  await socket.until(() => socket.events(id).some(({ event }) => event === 'newBlock'));
  assert.doesNotMatch(JSON.stringify(socket.events(id)), /runtime/i);
  await assert.rejects(call('call', head, 'Core_version', '0x'), { code: -32802 });
});

test('a header, a body and a call are answered, each after its id', async () => {
  const { socket, head, call, pause } = await follow();
  assert.equal(blake2AsHex(await call<string>('header', head)), head);
  const { block } = await legacy<{ block: { extrinsics: string[] } }>('chain_getBlock', head);
  const output = await legacy('state_call', 'Core_version', '0x', head);
  for (const [params, expected] of [
    [['body', head], { event: 'operationBodyDone', value: block.extrinsics }],
    [['call', head, 'Core_version', ''], { event: 'operationCallDone', output }],
  ] as [[string, ...string[]], Event][]) {
    const started = await call(...params);
    const { operationId } = started;
    assert.deepEqual(started, { result: 'started', operationId });
    const done = await pause(started);
    assert.deepEqual(done, { ...expected, operationId });
    const answered = socket.messages.findIndex(({ result }) => result === started);
    assert.ok(answered < socket.messages.findIndex(({ params }) => params?.result === done));
  }
  const failed = await pause(await call('call', head, 'No_such_method', '0x'));
  assert.equal(failed.event, 'operationError');
  assert.match(failed.error ?? '', /No_such_method/);
});

test('each type of storage query is answered, and an absent key gives no item', async () => {
  const { head, call, eventsOf, pause } = await follow();
  const read = async (items: unknown[], childTrie: string | null = null) => {
    const started = await call('storage', head, items, childTrie);
    assert.equal(started.discardedItems, 0);
    assert.equal((await pause(started)).event, 'operationStorageDone');
    return eventsOf(started).flatMap(({ items }) => (items as unknown[] | undefined) ?? []);
  };
  const pairs = await legacy<[string, string][]>('state_getPairs', accounts, head);
  const value = await legacy('state_getStorage', key, head);
  const closestDescendantMerkleValue = (await api.rpc.chain.getHeader(head)).stateRoot.toHex();
  for (const [type, asked, expected] of [
    ['value', key, [{ key, value }]],
    ['hash', key, [{ key, hash: blake2AsHex(value) }]],
    ['closestDescendantMerkleValue', '0x', [{ key: '0x', closestDescendantMerkleValue }]],
    ['descendantsValues', accounts, pairs.map(([key, value]) => ({ key, value }))],
    ['descendantsHashes', accounts, pairs.map(([key, it]) => ({ key, hash: blake2AsHex(it) }))],
  ] as const) {
    assert.deepEqual(await read([{ key: unknown, type }, { key: asked, type }]), expected, type);
  }
  assert.deepEqual(await read([{ key, type: 'value' }], '0x01'), []);
});

test('a long answer waits for continue, and goes on after its block is unpinned', async () => {
  const { head, call, eventsOf, pause } = await follow();
  const started = await call('storage', head, long, null);
  const count = () => eventsOf(started).flatMap(({ items }) => (items as unknown[] | undefined) ?? []).length;
  await call('unpin', head);
  for (let pages = 1; (await pause(started, pages)).event !== 'operationStorageDone'; pages++) {
    assert.equal(eventsOf(started).at(-1)?.event, 'operationWaitingForContinue');
    assert.equal(count(), 256 * pages);
    assert.equal(await call('continue', started.operationId), null);
  }
  assert.equal(count(), 100 * (await legacy<string[]>('state_getKeys', accounts, head)).length);
  assert.equal(await call('continue', started.operationId), null);
});

test('64 operations can be in progress, and stopping one makes room', async () => {
  const { head, call } = await follow();
  const all = await Promise.all(Array.from({ length: 64 }, () => call('storage', head, long, null)));
  assert.ok(all.every(({ result }) => result === 'started'));
  assert.deepEqual(await call('body', head), { result: 'limitReached' });
  assert.equal(await call('stopOperation', all[0].operationId), null);
  const tooMany = Array<unknown>(10_003).fill({ key: unknown, type: 'hash' });
  assert.equal((await call('storage', head, tooMany, null)).discardedItems, 3);
});

test('only a pinned block is answered, and an unpin is all or nothing', async () => {
  const { head, call } = await follow();
  await assert.rejects(call('unpin', [head, unknown]), { code: -32801 });
  await assert.rejects(call('unpin', [head, head]), { code: -32804 });
  assert.equal(await call('unpin', [head]), null);
  for (const [name, ...rest] of [['header'], ['body'], ['storage', [], null], ['call', '', ''], ['unpin']]) {
    await assert.rejects(call(name as string, head, ...rest), { code: -32801 });
  }
});

test('a connection has four subscriptions, and an id is stale once over or elsewhere', async () => {
  const { socket, id, head, call } = await follow();
  await Promise.all([1, 2, 3].map(() => follow(false, socket)));
  await assert.rejects(socket.call('chainHead_v1_follow', [true]), { code: -32800 });
  assert.equal(await legacy('chainHead_v1_header', id, head), null);
  assert.equal(await legacy('chainHead_v1_unfollow', id), null);
  assert.notEqual(await call('header', head), null);

  assert.equal(await call('unfollow'), null);
  assert.deepEqual(await call('body', head), { result: 'limitReached' });
  for (const name of ['header', 'unpin', 'continue', 'stopOperation']) {
    assert.equal(await call(name, head), null);
  }
  await follow(true, socket);
});

test('parameters can be named, and a malformed one is refused', async () => {
  const socket = await Socket.open(port);
  const call = <T>(name: string, params: object) => socket.call<T>(`chainHead_v1_${name}`, params);
  const followSubscription = await call<string>('follow', { withRuntime: true });
  const initialized = await socket.until(() => socket.events(followSubscription)[0]);
  const [hash] = initialized.finalizedBlockHashes as string[];
  const block = { hash, followSubscription };
  assert.equal(blake2AsHex(await call<string>('header', block)), hash);
  for (const [name, more] of [
    ['body', {}],
    ['call', { callParameters: '0x', function: 'Core_version' }],
    ['storage', { childTrie: null, items: long }],
  ] as const) {
    const { result, operationId } = await call<Started>(name, { ...block, ...more });
    assert.equal(result, 'started');
    assert.equal(await call('stopOperation', { operationId, followSubscription }), null);
  }
  for (const [name, params] of [
    ['follow', []],
    ['header', { followSubscription }],
    ['header', [followSubscription, hash.slice(2)]],
    ['body', [followSubscription, '0x11']],
    ['storage', { ...block, items: [{ key, type: 'size' }] }],
    ['unpin', [followSubscription, 7]],
  ] as const) {
    await assert.rejects(call(name, params), { code: -32602 }, name);
  }
  assert.equal(await call('unpin', { hashOrHashes: hash, followSubscription }), null);
  assert.equal(await call('unfollow', { followSubscription }), null);
});
