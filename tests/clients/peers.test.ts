// Two development chains, each following the other through the real relay.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Keyring } from '@polkadot/api';

import { commandOn, sudo } from './ethereum/bridge.ts';
import { startNode } from './support/node.ts';
import { churn, startProcess, until } from './support/processes.ts';
import { setting } from './support/settings.ts';

const WRAPPED = 7;

async function startChain(sessionBlocks: number) {
  const { api, port } = await startNode(`--session-blocks=${sessionBlocks}`);
  const url = `ws://127.0.0.1:${port}`;
  return { api, url, genesis: api.genesisHash.toHex(), mortise: commandOn(setting('MORTISE_BIN'), url) };
}

const [home, away] = await Promise.all([startChain(12), startChain(16)]);
const [bob, charlie] = ['//Bob', '//Charlie'].map((uri) => new Keyring({ type: 'sr25519' }).addFromUri(uri));
const token = home.genesis;
await Promise.all(
  [[home, away], [away, home]].map(async ([here, peer]) => {
    const start = await here.mortise('relay', 'peer-call', '--from', peer.url);
    await here.mortise('tx', 'Sudo', 'sudo', start, '--suri=//Alice');
    if (here === away) await sudo(here.mortise, 'Assets', 'create', WRAPPED, 'HOME', 12, 1);
    const route = { currency: here === home ? 'Native' : { Asset: WRAPPED }, is_home: here === home, cap: 10 ** 15, period: 100 };
    await sudo(here.mortise, 'Channels', 'set_route', peer.genesis, token, route);
  }),
);
const relay = (from: typeof home, to: typeof home, uri: string) => () =>
  startProcess('relay', 'peer', '--from', from.url, '--url', to.url, '--suri', uri, '--poll=50', '--message-fee=0');
const wrapped = async (who: string) => BigInt((await away.api.query.assets.holdings([WRAPPED, who])).toString());

test('funds go to another chain and back, and what is locked always covers them, while relays are killed at random', async () => {
  const progress = async () => `${await wrapped(bob.address)} ${(await home.api.query.channels.locked([away.genesis, token])).toString()}`;
  const running = churn(progress, relay(home, away, '//Charlie'), relay(home, away, '//Dave'), relay(away, home, '//Charlie'));
  const locked = async () => BigInt((await home.api.query.channels.locked([away.genesis, token])).toString());
  const minted = async () => BigInt(((await away.api.query.assets.details(WRAPPED)).toJSON() as { supply: string }).supply);
  const covered = (isDone: () => Promise<boolean>) =>
    until(async () => {
      const [before, supply, later] = [await locked(), await minted(), await locked()];
      assert.ok(supply <= before || supply <= later, `${supply} minted, ${later} locked`);
      return isDone();
    });

  const [amount, payee] = [10n ** 10n, new Keyring().addFromUri('//Payee').address];
  for (let sent = 1n; sent <= 20n; sent++) {
    await home.api.tx.channels.transfer(away.genesis, { token, to: bob.address, amount }, 5).signAndSend(bob, { nonce: await home.api.rpc.system.accountNextIndex(bob.address) });
    if (sent % 5n === 0n) await covered(async () => (await wrapped(bob.address)) === sent * amount);
  }
  for (let sent = 1n; sent <= 20n; sent++) {
    await away.api.tx.channels.transfer(home.genesis, { token, to: payee, amount }, 0).signAndSend(bob, { nonce: await away.api.rpc.system.accountNextIndex(bob.address) });
    if (sent % 5n === 0n) await covered(async () => (await home.api.query.system.account(payee)).data.free.toBigInt() === sent * amount);
  }
  await running.stop();
  assert.ok(running.kills >= 6);
  assert.deepEqual([await locked(), await minted(), await wrapped(bob.address)], [100n, 100n, 0n]);
});

test('a message arrives with its sender, and pays its relay', async () => {
  const [received, before, running] = [[] as unknown[], await wrapped(charlie.address), relay(home, away, '//Charlie')()];
  const unsubscribe = await away.api.query.system.events((records) => {
    for (const { event } of records) if (event.method === 'Received') received.push(event.data[0].toJSON());
  });
  const [sender, target] = [`0x${Buffer.from(bob.publicKey).toString('hex')}`, `0x${'07'.repeat(32)}`];
  await home.api.tx.channels.send(away.genesis, target, '0xc0ffee', 9).signAndSend(bob, { nonce: await home.api.rpc.system.accountNextIndex(bob.address) });
  await until(async () => received.length > 0 && (await wrapped(charlie.address)) === before + 9n);
  unsubscribe();
  await running.kill();
  assert.deepEqual(received, [{ source: home.genesis, nonce: 20, sender, target, payload: '0xc0ffee' }]);
});
