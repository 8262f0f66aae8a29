// What a node that serves the public refuses.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';

import { WsProvider } from '@polkadot/api';

import { finalized } from './support/chain.ts';
import { startNode } from './support/node.ts';
import { Socket } from './support/socket.ts';

const listed = 'https://wallet.example';
const { api, provider, port } = await startNode(
  ...['--rpc-cors', listed, '--rpc-methods', 'safe', '--state-pruning', '4'],
);
const call = (method: string, ...params: unknown[]) => provider.send<unknown>(method, params);
const code = Buffer.from(':code').toString('hex');
const getGenesis = { jsonrpc: '2.0', id: 1, method: 'chain_getBlockHash', params: [0] };
const handshake = {
  connection: 'Upgrade',
  upgrade: 'websocket',
  'sec-websocket-key': 'AAAAAAAAAAAAAAAAAAAAAA==',
  'sec-websocket-version': '13',
};

/** Posts `body`, or with none asks for a WebSocket. */
function ask(headers: OutgoingHttpHeaders, body?: unknown): Promise<IncomingMessage> {
  const kind = body ? { 'content-type': 'application/json' } : handshake;
  const target = { host: '127.0.0.1', port, agent: false, method: body ? 'POST' : 'GET' };
  return new Promise((resolve, reject) => {
    request({ ...target, headers: { ...kind, ...headers } }, resolve)
      .once('upgrade', resolve)
      .once('error', reject)
      .end(JSON.stringify(body));
  });
}

async function status(headers: OutgoingHttpHeaders, body?: unknown) {
  const response = await ask(headers, body);
  response.socket.destroy();
  return response.statusCode;
}

test('HTTP is served on the same port, and a listed origin may read the answer', async () => {
  const response = await ask({ origin: listed }, getGenesis);
  assert.equal(response.headers['access-control-allow-origin'], listed);
  const result = api.genesisHash.toHex();
  assert.deepEqual(await json(response), { jsonrpc: '2.0', id: 1, result });
});

test('an unlisted origin or a foreign host is refused, over HTTP and WebSocket', async () => {
  assert.equal(await status({ origin: listed }), 101);
  for (const headers of [{ origin: 'https://other.example' }, { host: 'other.example' }]) {
    assert.deepEqual([await status(headers, getGenesis), await status(headers)], [403, 403]);
  }
});

test('unsafe methods are refused', async () => {
  const methods = ['state_getPairs', 'state_queryStorage', 'system_dryRun', 'author_removeExtrinsic'];
  for (const method of methods) {
    await assert.rejects(call(method), { code: -32601, message: /unsafe/ });
  }
});

test('a pruned or unknown state is an error, never an empty answer', async () => {
  await finalized(api, 8);
  const pruned = await call('chain_getBlockHash', 1);
  assert.notEqual(await call('chain_getBlock', pruned), null);
  for (const at of [pruned, `0x${'11'.repeat(32)}`]) {
    for (const [method, ...params] of [
      ['state_getStorage', '0x00'],
      ['state_getStorageHash', '0x00'],
      ['state_getStorageSize', '0x00'],
      ['state_getKeysPaged', '0x', 1, null],
      ['state_queryStorageAt', []],
      ['state_getReadProof', []],
      ['state_call', 'Core_version', '0x'],
    ] as const) {
      await assert.rejects(call(method, ...params, at), { code: 4003 }, method);
    }
  }
});

test('the archive methods name a pruned state, and still have its block', async () => {
  await finalized(api, 8);
  const [socket, hash] = [await Socket.open(port), await call('chain_getBlockHash', 2)];
  assert.notEqual(await call('archive_v1_body', hash), null);
  await assert.rejects(call('archive_v1_call', hash, 'Core_version', '0x'), /pruned/);
  for (const [method, params] of [
    ['archive_v1_storage', [hash, [{ key: '0x00', type: 'value' }], null]],
    ['archive_v1_storageDiff', [hash]],
  ] as const) {
    const [{ error }] = await socket.stream(method, params, /Done|Error/);
    assert.match(error ?? '', /pruned/);
  }
});

test('reading a pinned block whose state is pruned stops the subscription', async () => {
  const socket = await Socket.open(port);
  for (const [method, ...params] of [
    ['chainHead_v1_storage', [{ key: '0x00', type: 'value' }], null],
    ['chainHead_v1_call', 'Core_version', '0x'],
  ] as const) {
    const id = await socket.call('chainHead_v1_follow', [method === 'chainHead_v1_call']);
    const [hash] = (await socket.until(() => socket.events(id)[0])).finalizedBlockHashes as string[];
    await finalized(api, (await api.rpc.chain.getHeader(hash)).number.toNumber() + 4);
    await socket.call(method, [id, hash, ...params]);
    await socket.until(() => socket.events(id).some(({ event }) => event === 'stop'));
    assert.equal(await socket.call('chainHead_v1_header', [id, hash]), null);
    assert.deepEqual(socket.events(id).at(-1), { event: 'stop' });
    assert.ok(socket.events(id).every(({ operationId }) => !operationId));
  }
});

test('a request is at most 15 MiB, and an answer 40 MiB', async () => {
  const socket = await Socket.open(port);
  socket.ws.send(JSON.stringify({ ...getGenesis, params: ['0'.repeat(15 << 20)] }));
  assert.equal((await socket.until(() => socket.messages[0])).error?.code, -32007);
  const getCode = { ...getGenesis, method: 'state_getStorage', params: [code] };
  const refused = await json(await ask({}, Array(1024).fill(getCode)));
  assert.equal((refused as { error: { code: number } }).error.code, -32011);
});

test('too large a page, list, key or answer is refused by name', async () => {
  const tooMany = (message: RegExp) => ({ code: 4002, message });
  const times = (count: number, item: unknown) => Array<unknown>(count).fill(item);
  await assert.rejects(call('state_getKeysPaged', '0x', 1001), tooMany(/page/));
  await assert.rejects(call('state_subscribeStorage', times(10_001, '0x')), tooMany(/keys/));
  await assert.rejects(call('state_getStorage', '00'.repeat(1025)), tooMany(/in a key/));
  await assert.rejects(call('state_getReadProof', times(10_000, code)), tooMany(/bytes:/));
  await assert.rejects(call('chain_getBlockHash', times(10_001, 0)), { code: 3001 });
});

test('a batch has at most 1,024 calls', async () => {
  const batch = async (count: number) => json(await ask({}, Array(count).fill(getGenesis)));
  assert.equal(((await batch(1024)) as unknown[]).length, 1024);
  assert.equal(((await batch(1025)) as { error: { code: number } }).error.code, -32010);
});

test('a connection has at most 1,024 subscriptions', async (context) => {
  const other = new WsProvider(`ws://127.0.0.1:${port}`);
  context.after(() => other.disconnect());
  await other.isReady;
  const subscribe = () =>
    other.subscribe('state_storage', 'state_subscribeStorage', [[]], () => undefined);
  await Promise.all(Array.from({ length: 1024 }, subscribe));
  await assert.rejects(subscribe(), { code: -32006 });
});

test('the node holds at most 256 connections', async () => {
  const opened: IncomingMessage[] = [];
  do opened.push(await ask({}));
  while (opened.length < 257 && opened.at(-1)?.statusCode === 101);
  opened.forEach(({ socket }) => socket.destroy());
  assert.equal(opened.at(-1)?.statusCode, 429);
  assert.ok(opened.length > 250);
});

test('past 512 open sockets, one more is closed at once', async (context) => {
  const sockets = Array.from({ length: 513 }, () => connect(port, '127.0.0.1').resume());
  context.after(() => sockets.forEach((socket) => socket.destroy()));
  await Promise.any(sockets.map((socket) => once(socket, 'end')));
  assert.equal(await call('chain_getBlockHash', 0), api.genesisHash.toHex());
});
