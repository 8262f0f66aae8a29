// A live network of four validators, the real relays, and the contracts that the binary deploys.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { ApiPromise, Keyring, WsProvider } from '@polkadot/api';
import { ZeroAddress, id } from 'ethers';
import type { EventLog } from 'ethers';

import { ETHER, commandOn, sudo } from './ethereum/bridge.ts';
import { deployBridge } from './ethereum/deployed.ts';
import { deployFor } from './ethereum/solidity.ts';
import { churn, until } from './support/processes.ts';
import type { Process } from './support/processes.ts';
import { setting } from './support/settings.ts';

const url = setting('MORTISE_URL');
const mortise = commandOn(setting('MORTISE_BIN'), url);
const api = await ApiPromise.create({ provider: new WsProvider(url) });
after(() => api.disconnect());
const { anvil, deployed, client, gateway, vault, startOutbound, openInbound } = await deployBridge(url);
const bob = new Keyring({ type: 'sr25519' }).addFromUri('//Bob');

const finalized = async () => Number(await client.finalized());
const held = async (who: Uint8Array) => BigInt((await api.query.assets.holdings([1, who])).toString());

test('the light client follows the network across a change of validators', async () => {
  const relay = startOutbound(0, { refresh: 1 });
  await until(async () => (await client.session()) > Number(deployed.session));
  await sudo(mortise, 'Staking', 'chill_other', 'Dave');
  await until(async () => (await api.query.session.validators()).length === 3);
  const session = (await api.query.session.currentIndex()).toNumber();
  await until(async () => (await client.session()) > session);
  await relay.kill();
  assert.equal(await client.finalizedHash(), (await api.rpc.chain.getBlockHash(await finalized())).toHex());
  assert.doesNotMatch(relay.log, /Trying again/);
});

test('a transaction that is not mined is replaced by a dearer one, also after a restart', async () => {
  await anvil.provider.send('evm_setAutomine', [false]);
  const offers = new Map<bigint, string>();
  const hasOffered = (count: number) => async () => {
    const { pending } = (await anvil.provider.send('txpool_content', [])) as { pending: Record<string, Record<string, { maxFeePerGas: string; nonce: string }>> };
    for (const waiting of Object.values(pending).flatMap(Object.values<{ maxFeePerGas: string; nonce: string }>)) offers.set(BigInt(waiting.maxFeePerGas), waiting.nonce);
    return offers.size >= count;
  };
  for (const count of [2, 3]) {
    const relay = startOutbound(0, { refresh: 0 });
    await until(hasOffered(count));
    await relay.kill();
  }
  assert.equal(new Set(offers.values()).size, 1);
  const before = await finalized();
  await anvil.provider.send('evm_mine', []);
  await anvil.provider.send('evm_setAutomine', [true]);
  assert.ok((await finalized()) > before);
});

test('what a reorganization undoes is sent again', async () => {
  const [snapshot, session] = [(await anvil.provider.send('evm_snapshot', [])) as string, Number(await client.session())];
  const relay = startOutbound(0);
  await until(async () => (await client.session()) > session);
  assert.equal(await anvil.provider.send('evm_revert', [snapshot]), true);
  await until(async () => (await client.session()) > session);
  await relay.kill();
});

let startInbound: () => Process;
const postage = (fee: number) => ({ gasLimit: 200_000, fee });
const named = () => ({ chainId: deployed.chainId, address: deployed.vault });

test('ether goes here and back, and the vault always covers it, while relays are killed at random', async () => {
  startInbound = await openInbound();
  const progress = async () => `${await vault.nextNonce()} ${await gateway.delivered(0)} ${await held(bob.publicKey)}`;
  const running = churn(progress, startInbound, () => startOutbound(0), () => startOutbound(1));
  const supply = async () => BigInt(((await api.query.assets.details(1)).toJSON() as { supply: string }).supply);
  const locked = () => anvil.provider.getBalance(vault);
  // Either order of reading could be fooled by a move between the two, but not both.
  const covered = (isDone: () => Promise<boolean>) =>
    until(async () => {
      const [before, minted, later] = [await locked(), await supply(), await locked()];
      assert.ok(minted <= before || minted <= later, `${minted} minted, ${later} locked`);
      return isDone();
    });

  const payees = Array.from({ length: 20 }, (_, place) => id(`payee ${place}`).slice(0, 42));
  for (let lock = 0; lock < 5; lock++) await vault.lockEther(bob.publicKey, { value: 10_000 });
  await covered(async () => (await held(bob.publicKey)) === 50_000n);
  const refuser = await (await deployFor('prague', anvil.signer, 'Listener', 1, ZeroAddress)).getAddress();
  for (const [place, payee] of [...payees, refuser].entries()) {
    await api.tx.gateway.withdraw(named(), ETHER, payee, 1000, postage(10)).signAndSend(bob, { nonce: await api.rpc.system.accountNextIndex(bob.address) });
    if (place % 5 === 4) await covered(() => gateway.isDelivered(place) as Promise<boolean>);
  }
  const left = 50_000n - 20n * 1000n - 21n * 10n;
  await covered(async () => (await gateway.delivered(0)) === 2n ** 21n - 1n && (await held(bob.publicKey)) === left);
  await running.stop();
  assert.ok(running.kills >= 6);
  for (const payee of payees) assert.equal(await anvil.provider.getBalance(payee), 1000n);
  assert.deepEqual([await locked(), await supply()], [left, left]);
});

test('a message calls a contract, and a contract’s message arrives here with its fee', async () => {
  const [inbound, outbound] = [startInbound(), startOutbound(0)];
  const listener = await deployFor('prague', anvil.signer, 'Listener', 0, gateway);
  await api.tx.gateway.send(named(), await listener.getAddress(), '0xc0ffee', postage(0)).signAndSend(bob, { nonce: await api.rpc.system.accountNextIndex(bob.address) });
  await until(async () => (await listener.queryFilter('Heard')).length > 0);
  const [heard] = (await listener.queryFilter('Heard')) as EventLog[];
  assert.deepEqual(heard.args.toArray(), [deployed.gateway, `0x${Buffer.from(bob.publicKey).toString('hex')}`, 21n, '0xc0ffee']);

  const received: unknown[] = [];
  const unsubscribe = await api.query.system.events((records) => {
    for (const { event } of records) if (event.method === 'Received') received.push(event.data[0].toJSON());
  });
  await vault.getFunction('send')(id('target'), '0xbeef', { value: 77 });
  await until(() => received.length > 0 && /Delivered message 0/.test(inbound.log));
  unsubscribe();
  await Promise.all([inbound.kill(), outbound.kill()]);
  const sender = `0x${(await anvil.signer.getAddress()).slice(2).toLowerCase().padStart(64, '0')}`;
  assert.deepEqual(received[0], { source: (await gateway.DESTINATION()) as string, nonce: 0, sender, target: id('target'), payload: '0xbeef' });
  assert.equal(await held(new Keyring({ type: 'sr25519' }).addFromUri('//Charlie').publicKey), 77n);
});
