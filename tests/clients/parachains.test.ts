// Four validators and two parachains, as `mortise testnet` starts them.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { after, test } from 'node:test';

import '@polkadot/api-augment';
import { ApiPromise, WsProvider } from '@polkadot/api';

import { account, alice, eventNames, free, send } from './support/chain.ts';
import { until } from './support/processes.ts';
import { setting } from './support/settings.ts';

const testnet = spawn(setting('MORTISE_BIN'), ['testnet', '--parachains=2', '--rpc-port=0', '--json'], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
process.once('exit', () => testnet.kill());
const [line] = (await once(createInterface(testnet.stdout), 'line')) as [string];
const { nodes } = JSON.parse(line) as { nodes: { rpc: string; parachain?: number }[] };
const [relay, one, two] = await Promise.all(
  [undefined, 1, 2].map((id) => {
    const provider = new WsProvider(nodes.find((node) => node.parachain === id)?.rpc);
    return ApiPromise.create({ provider, throwOnConnect: true });
  }),
);
after(async () => {
  await Promise.all([relay, one, two].map((api) => api.disconnect()));
  testnet.kill();
  await once(testnet, 'close');
});

/** The data of the events of one kind, from now on. */
async function gather(api: ApiPromise, name: string): Promise<unknown[][]> {
  const seen: unknown[][] = [];
  let next = (await api.rpc.chain.getHeader(await api.rpc.chain.getFinalizedHead())).number.toNumber();
  let reading = Promise.resolve();
  await api.rpc.chain.subscribeFinalizedHeads((head) => {
    reading = reading
      .then(async () => {
        for (; next <= head.number.toNumber(); next++) {
          const events = await (await api.at(await api.rpc.chain.getBlockHash(next))).query.system.events();
          const wanted = events.filter(({ event }) => `${event.section}.${event.method}` === name);
          seen.push(...wanted.map(({ event }) => event.data.toJSON() as unknown[]));
        }
      })
      .catch(() => undefined);
  });
  return seen;
}

test('a transfer on a parachain is final once the relay chain has finalized its block', async () => {
  const payee = account('//Payee');
  const result = await send(one.tx.balances.transferKeepAlive(payee.address, 10n ** 13n), alice);
  assert.ok(result.isFinalized && eventNames(result).includes('balances.Transfer'));
  assert.deepEqual([await free(one, payee), await free(two, payee)], [10n ** 13n, 0n]);

  const block = await one.rpc.chain.getHeader(result.status.asFinalized);
  await until(async () => {
    const recorded = await (await relay.at(await relay.rpc.chain.getFinalizedHead())).query.parachains.heads(1);
    const head = one.createType('Header', one.createType('Option<Bytes>', recorded).unwrap().toU8a(true));
    return head.number.toNumber() >= block.number.toNumber() && (await one.rpc.chain.getBlockHash(head.number.toNumber())).eq(head.hash);
  });
});

test('messages reach another parachain in order, and the relay chain, and come from it', async () => {
  const [atTwo, atRelay] = [await gather(two, 'mailbox.Received'), await gather(relay, 'parachains.Received')];
  for (const [destination, payload] of [[2, '0x01'], [0, '0x02'], [2, '0x03']] as const) {
    await send(one.tx.mailbox.send(destination, payload), alice);
  }
  await until(() => atTwo.length === 2 && atRelay.length === 1);
  assert.deepEqual(atTwo, [[1, alice.address, '0x01'], [1, alice.address, '0x03']]);
  assert.deepEqual(atRelay, [[1, alice.address, '0x02']]);

  await send(relay.tx.sudo.sudo(relay.tx.parachains.send(2, '0x04')), alice);
  await until(() => atTwo.length === 3);
  assert.deepEqual([atTwo[2][0], atTwo[2][2]], [0, '0x04']);
});
