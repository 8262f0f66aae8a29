// What becomes of a client that asks for more than it reads, and that nobody else notices.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setInterval } from 'node:timers/promises';

import { stringToHex } from '@polkadot/util';

import { alice, finalized, send } from './support/chain.ts';
import { startNode } from './support/node.ts';
import { Socket } from './support/socket.ts';

const { api, provider, port, logged } = await startNode('--log', 'info,mortise_rpc=debug');
const code = stringToHex(':code');
const codeBytes = await provider.send<number>('state_getStorageSize', [code]);
/** Keys whose values come to this many MiB of hex. */
const keysFor = (mebibytes: number) => Array<string>(Math.floor((mebibytes << 19) / codeBytes)).fill(code);

/** Opens a connection that does not read, and has sent `count` copies of a request at once. */
async function unread(count: number, method: string, params: unknown[]) {
  const socket = await Socket.open(port);
  socket.ws.pause();
  const requests = Array.from({ length: count }, (_, id) => ({ jsonrpc: '2.0', id, method, params }));
  // Corked, so that all are read before the first answer fills the socket.
  const { _socket: tcp } = socket.ws as unknown as { _socket: { cork(): void; uncork(): void } };
  tcp.cork();
  requests.forEach((request) => socket.ws.send(JSON.stringify(request)));
  tcp.uncork();
  return socket;
}

test('a subscriber that stops reading is disconnected, while the node goes on serving', async () => {
  const socket = await unread(1, 'state_subscribeStorage', [keysFor(24)]);
  const closed = once(socket.ws, 'close');
  socket.ws.on('error', () => undefined);
  assert.ok((await send(api.tx.system.remark('still here'), alice)).isFinalized);
  // Only a write tells a client that does not read that the other end has gone.
  for await (const ws of setInterval(250, socket.ws)) {
    if (ws.readyState !== ws.OPEN) break;
    ws.ping();
  }
  socket.ws.resume();
  await closed;
  assert.ok(socket.messages.every(({ params }) => !params?.result));
  await finalized(api, (await api.rpc.chain.getHeader()).number.toNumber() + 1);
});

test('past 64 MiB unread, a subscription ends with a notice and a call gets an error', async () => {
  for (const method of ['state_subscribeStorage', 'state_queryStorageAt']) {
    const refused = logged(/leaves too many bytes unread/);
    const socket = await unread(4, method, [keysFor(28)]);
    await refused;
    socket.ws.resume();
    const { params, error } = await socket.until(() => socket.messages.find((it) => it.params?.error ?? it.error));
    if (error) assert.equal(error.code, -32009);
    else assert.match(params?.error ?? '', /too slow/);
    assert.equal(Boolean(error), method === 'state_queryStorageAt');
    // Each of the four has ended one way or the other before the next round listens to the log.
    const isOutcome = (it: Socket['messages'][0]) => it.params ?? it.error ?? Array.isArray(it.result);
    await socket.until(() => socket.messages.filter(isOutcome).length === 4);
  }
});

test('what a client has read no longer counts', async () => {
  const socket = await Socket.open(port);
  for (let round = 0; round < 3; round++) {
    assert.equal((await socket.call<unknown[]>('state_queryStorageAt', [keysFor(28)])).length, 1);
  }
});

test('a connection has 64 archive reads at a time', async () => {
  const everything = Array(200).fill({ key: '0x', type: 'descendantsHashes' });
  const socket = await unread(65, 'archive_v1_storage', [api.genesisHash.toHex(), everything]);
  socket.ws.resume();
  const answers = () => socket.messages.filter(({ id }) => id !== undefined);
  await socket.until(() => answers().length === 65);
  socket.ws.terminate();
  assert.deepEqual(answers().flatMap(({ error }) => error?.code ?? []), [-32009]);
});
